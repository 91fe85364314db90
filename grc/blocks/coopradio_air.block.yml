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
-   id: snrs_db
    label: SNRs (dB)
    dtype: raw
    default: None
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
    make: coop.Air(${node}, ${snrs_db})
    callbacks:
    -   set_snrs_db(${snrs_db})

documentation: |-
    The emulated channel into one node, as the scenario's [channel] describes it: multipath,
    fading, each node's oscillator, delay, noise, DC and clipping.

    Connect the source's Modulator to the first input. The destination has one more input for
    each relay, in order.

    SNRs (dB): a list with a mean SNR for each input, which may change while it runs. None keeps
    the scenario's.

file_format: 1
