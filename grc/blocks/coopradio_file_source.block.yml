id: coopradio_file_source
label: File to PDUs
category: '[coopradio]/Payloads'
flags: [python]

parameters:
-   id: node
    label: Node
    dtype: raw
    default: source
    hide: part
-   id: path
    label: File
    dtype: file_open
-   id: bundle
    label: Bundle
    dtype: bool
    default: 'True'
    hide: part

inputs:
-   id: ready
    domain: message

outputs:
-   id: pdus
    domain: message

asserts:
-   ${ node.role == 'source' }

templates:
    imports: from coopradio import blocks as coop
    make: coop.FileSource(${node}, ${path}, ${bundle})

documentation: |-
    Cuts a file into PDUs of link.payload_bytes, each with 11 bytes that say where it belongs.
    Connect the Scheduler's ready port back to this block: it gives PDUs only as they are asked
    for. The flowgraph ends after the last.

    Bundle: put many payloads in each PDU, for the Scheduler to split, which is faster. Turn it
    off to put a block of your own between the two.

file_format: 1
