id: coopradio_forwarder
label: Forwarder
category: '[coopradio]/Relay'
flags: [python]

parameters:
-   id: node
    label: Node
    dtype: raw
    default: relay
    hide: part

inputs:
-   label: z
    domain: stream
    dtype: complex
-   label: w
    domain: stream
    dtype: float

outputs:
-   label: sym
    domain: stream
    dtype: complex

asserts:
-   ${ node.role == 'relay' }

templates:
    imports: from coopradio import blocks as coop
    make: coop.Forwarder(${node})

documentation: |-
    Turns what the relay heard into what it sends, as each frame's plan says: af, df, df-crc or
    df-snr, with a power and perhaps another carrier for each of the source's. It never forwards
    a relay's burst, and hears nothing while it sends.

file_format: 1
