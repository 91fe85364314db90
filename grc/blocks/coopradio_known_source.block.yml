id: coopradio_known_source
label: Test Frames
category: '[coopradio]/Payloads'
flags: [python]

parameters:
-   id: node
    label: Node
    dtype: raw
    default: source
    hide: part
-   id: frames
    label: Frames
    dtype: int
    default: '200'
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
-   ${ frames >= 1 }

templates:
    imports: from coopradio import blocks as coop
    make: coop.KnownSource(${node}, ${frames}, ${bundle})

documentation: |-
    Gives PDUs of known data, which follow from the scenario's seed, so that errors can be
    counted. Connect the Scheduler's ready port back to this block. The flowgraph ends after the
    last.

    Bundle: put many payloads in each PDU, for the Scheduler to split, which is faster. Turn it
    off to put a block of your own between the two.

file_format: 1
