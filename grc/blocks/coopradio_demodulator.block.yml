id: coopradio_demodulator
label: Demodulator
category: '[coopradio]/Receive'
flags: [python]

parameters:
-   id: node
    label: Node
    dtype: raw
    default: destination
    hide: part

inputs:
-   label: iq
    domain: stream
    dtype: complex

outputs:
-   label: z
    domain: stream
    dtype: complex
-   label: w
    domain: stream
    dtype: float

asserts:
-   ${ node.role in ('relay', 'destination') }

templates:
    imports: from coopradio import blocks as coop
    make: coop.Demodulator(${node})

documentation: |-
    Estimates each burst's channel and noise, reports them to the controller, and equalises the
    payload while tracking phase, drift and fading.

    z is an unbiased estimate of each symbol, and w its linear SNR. Both are 0 on unloaded
    carriers. A constellation sink on z shows the copies before they are combined.

file_format: 1
