id: coopradio_scheduler
label: Scheduler
category: '[coopradio]/Transmit'
flags: [python]

parameters:
-   id: node
    label: Node
    dtype: raw
    default: source
    hide: part
-   id: retransmit
    label: Retransmit
    dtype: bool
    default: 'True'
    hide: part
-   id: drain
    label: Drain
    dtype: bool
    default: 'True'
    hide: part

inputs:
-   id: pdus
    domain: message

outputs:
-   label: bytes
    domain: stream
    dtype: byte
-   id: ready
    domain: message
    optional: true

asserts:
-   ${ node.role == 'source' }

templates:
    imports: from coopradio import blocks as coop
    make: coop.Scheduler(${node}, ${retransmit}, ${drain})

documentation: |-
    Takes standard PDUs as payloads of up to 16384 bytes. It numbers them, decides when and under
    which plan each is sent, and asks the controller for plans and acknowledgements.

    A PDU whose metadata has `split` is cut into payloads of that many bytes. The stream ends after
    a PDU whose metadata has `last` true, or after PMT_EOF. The ready port gives the number of
    further payloads that it would like.

    Retransmit: with a controller, send each frame until it has arrived. On a radio, PDUs that are
    no part of a file get control.stream_tries.

    Drain: follow the last frame with the silence that an emulation needs to finish with it.

file_format: 1
