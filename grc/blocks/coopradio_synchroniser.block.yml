id: coopradio_synchroniser
label: Synchroniser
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
-   label: iq
    domain: stream
    dtype: complex

asserts:
-   ${ node.role in ('relay', 'destination') }

templates:
    imports: from coopradio import blocks as coop
    make: coop.Synchroniser(${node})

documentation: |-
    Finds bursts in a continuous stream of IQ samples at any level, acquires their timing and
    carrier offset, and reads their headers.

    Out come the samples of each burst, as they were received.
    It needs three symbols of input after a burst to finish with it.

file_format: 1
