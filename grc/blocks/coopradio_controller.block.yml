id: coopradio_controller
label: Controller
category: '[coopradio]/Set-up'
flags: [show_id, python]

parameters:
-   id: scenario
    label: Scenario
    dtype: raw
    default: setup
    hide: part
-   id: real_time
    label: For radios
    dtype: bool
    default: 'False'
    hide: part
-   id: address
    label: Address
    dtype: string
    default: '127.0.0.1:0'
    hide: ${ 'none' if real_time else 'all' }
-   id: keys
    label: Keys folder
    dtype: string
    default: ''
    hide: ${ 'part' if real_time else 'all' }

value: ${ coop.Controller(scenario, address, real_time, keys) }

templates:
    imports: from coopradio import blocks as coop
    var_make: self.${id} = ${id} = coop.Controller(${scenario}, ${address}, ${real_time}, ${keys})

documentation: |-
    The controller of an emulation. It takes the nodes' reports over ZMQ on 127.0.0.1, runs the
    scenario's planner, and pushes each plan to the nodes. It keeps virtual time, so one seed
    gives one result.

    Name it in each Node of the flowgraph. Every node of the scenario must be there.

    For radios: keep real time instead. At least one Node of this flowgraph must name it. Nodes
    elsewhere join at its address, which needs keys from `coopradio keys` unless it is loopback.

file_format: 1
