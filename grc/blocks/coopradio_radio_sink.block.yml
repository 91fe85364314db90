id: coopradio_radio_sink
label: Radio Sink
category: '[coopradio]/Channel'
flags: [python, throttle]

parameters:
-   id: node
    label: Node
    dtype: raw
    default: source
    hide: part
-   id: radio
    label: Radio
    dtype: raw
    default: radio

inputs:
-   label: iq
    domain: stream
    dtype: complex

asserts:
-   ${ node.real_time }

templates:
    imports: from coopradio import blocks as coop
    make: coop.RadioSink(${node}, ${radio})

documentation: |-
    Sends a Modulator's bursts on a Radio, each as soon as it is whole, and drops the zeros between
    them. At a relay on a USRP, each goes at its exact time. When the flowgraph stops, the last
    burst drains and the transmitter is muted.

    Blocks between the Modulator and this one must keep the burst_samples tags, the length of each
    burst and the zeros between bursts.

file_format: 1
