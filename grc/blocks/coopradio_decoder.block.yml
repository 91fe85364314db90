id: coopradio_decoder
label: Decoder
category: '[coopradio]/Receive'
flags: [python]

parameters:
-   id: node
    label: Node
    dtype: raw
    default: destination
    hide: part
-   id: bundle
    label: Bundle
    dtype: bool
    default: 'False'
    hide: part

inputs:
-   label: llr
    domain: stream
    dtype: float

outputs:
-   id: pdus
    domain: message
    optional: true

asserts:
-   ${ node.role == 'destination' }

templates:
    imports: from coopradio import blocks as coop
    make: coop.Decoder(${node}, ${bundle})

documentation: |-
    Decodes and descrambles each frame. If its CRC holds and it has not been delivered before,
    it leaves as a standard PDU whose metadata has its `sequence`. Each outcome is reported to
    the controller.

    Bundle: put many payloads in each PDU, which is faster. Its metadata then has their length as
    `split`, and no `sequence`. PDUs to File and UDP Sink take either kind.

file_format: 1
