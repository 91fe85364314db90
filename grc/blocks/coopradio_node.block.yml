id: coopradio_node
label: Node
category: '[coopradio]/Set-up'
flags: [show_id, python]

parameters:
-   id: scenario
    label: Scenario
    dtype: raw
    default: setup
    hide: part
-   id: role
    label: Role
    dtype: string
    default: source
    options: [source, relay, destination]
    hide: part
-   id: index
    label: Relay number
    dtype: int
    default: '0'
    hide: ${ 'part' if role == 'relay' else 'all' }
-   id: controller
    label: Controller
    dtype: raw
    default: None
    hide: part
-   id: real_time
    label: On a radio
    dtype: bool
    default: 'False'
    hide: part
-   id: keys
    label: Keys folder
    dtype: string
    default: ''
    hide: ${ 'part' if real_time else 'all' }

value: ${ coop.Node(scenario, role, index, controller, real_time, keys) }

templates:
    imports: from coopradio import blocks as coop
    var_make: self.${id} = ${id} = coop.Node(${scenario}, ${role}, ${index}, ${controller}, ${real_time}, ${keys})

documentation: |-
    One radio: the source, a relay or the destination. Its blocks share its plans and counters
    through this variable. Read the counters from its `counters`.

    Relay number: which relay this is, from 0.

    Controller: a Controller's id, or in quotes the HOST:PORT of `coopradio controller`. With None,
    the node keeps to the scenario's fallback plan and frames are sent once.

    On a radio: keep real time, and send in trains that allow for the radios' turnaround. Set it
    at every node that has a Radio Source or a Radio Sink.

    Keys folder: from `coopradio keys`, for a controller on any address but loopback.

file_format: 1
