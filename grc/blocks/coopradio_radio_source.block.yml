id: coopradio_radio_source
label: Radio Source
category: '[coopradio]/Channel'
flags: [python, throttle]

parameters:
-   id: node
    label: Node
    dtype: raw
    default: destination
    hide: part
-   id: radio
    label: Radio
    dtype: raw
    default: radio

outputs:
-   label: iq
    domain: stream
    dtype: complex

asserts:
-   ${ node.real_time }

templates:
    imports: from coopradio import blocks as coop
    make: coop.RadioSource(${node}, ${radio})

documentation: |-
    What a Radio hears, with full scale at 1. If the radio is lost, the flowgraph ends with exit
    status 1 and names it.

file_format: 1
