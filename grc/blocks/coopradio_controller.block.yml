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

value: ${ coop.Controller(scenario) }

templates:
    imports: from coopradio import blocks as coop
    var_make: self.${id} = ${id} = coop.Controller(${scenario})

documentation: |-
    The controller of an emulation. It takes the nodes' reports over ZMQ on 127.0.0.1, runs the
    scenario's planner, and pushes each plan to the nodes. It keeps virtual time, so one seed
    gives one result.

    Name it in each Node of the flowgraph. Every node of the scenario must be there.

file_format: 1
