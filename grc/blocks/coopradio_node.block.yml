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

value: ${ coop.Node(scenario, role, index, controller) }

templates:
    imports: from coopradio import blocks as coop
    var_make: self.${id} = ${id} = coop.Node(${scenario}, ${role}, ${index}, ${controller})

documentation: |-
    One radio: the source, a relay or the destination. Its blocks share its plans and counters
    through this variable. Read the counters from its `counters`.

    Relay number: which relay this is, from 0.

    Controller: a Controller's id. With None, the node keeps to the scenario's fallback plan and
    frames are sent once.

file_format: 1
