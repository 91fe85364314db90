id: coopradio_encoder
label: Encoder
category: '[coopradio]/Transmit'
flags: [python]

parameters:
-   id: node
    label: Node
    dtype: raw
    default: source
    hide: part

inputs:
-   label: bytes
    domain: stream
    dtype: byte

outputs:
-   label: sym
    domain: stream
    dtype: complex

asserts:
-   ${ node.role == 'source' }

templates:
    imports: from coopradio import blocks as coop
    make: coop.Encoder(${node})

documentation: |-
    Adds the CRC-32, scrambles, encodes, interleaves, and maps to the bits and power that the
    frame's plan gives each carrier.

    Out come the data carriers of each OFDM symbol in turn.

file_format: 1
