id: coopradio_air
label: Air
category: '[coopradio]/Channel'
flags: [python]

parameters:
-   id: node
    label: Node
    dtype: raw
    default: destination
    hide: part
-   id: senders
    label: Inputs
    dtype: int
    default: '2'
    hide: part

inputs:
-   label: iq
    domain: stream
    dtype: complex
    multiplicity: ${ senders }

outputs:
-   label: iq
    domain: stream
    dtype: complex

asserts:
-   ${ senders == (1 if node.role == 'relay' else 1 + node.network.relays) }

templates:
    imports: from coopradio import blocks as coop
    make: coop.Air(${node})

documentation: |-
    The emulated channel into one node, as the scenario's [channel] describes it: multipath,
    fading, each node's oscillator, delay, noise, DC and clipping.

    Connect the source's Modulator to the first input. The destination has one more input for
    each relay, in order.

file_format: 1
