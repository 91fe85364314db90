id: coopradio_modulator
label: Modulator
category: '[coopradio]/Transmit'
flags: [python]

parameters:
-   id: node
    label: Node
    dtype: raw
    default: source
    hide: part

inputs:
-   label: sym
    domain: stream
    dtype: complex

outputs:
-   label: iq
    domain: stream
    dtype: complex

asserts:
-   ${ node.role in ('source', 'relay') }

templates:
    imports: from coopradio import blocks as coop
    make: coop.Modulator(${node})

documentation: |-
    Adds the preamble, the header and the pilots, and modulates.

    Out comes a continuous stream of IQ samples, with an rms of 0.1 at reference power and exact
    zeros between bursts. At a relay, sample n out is simultaneous with sample n into its
    Synchroniser.

file_format: 1
