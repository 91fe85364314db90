id: coopradio_combiner
label: Combiner
category: '[coopradio]/Receive'
flags: [python]

parameters:
-   id: node
    label: Node
    dtype: raw
    default: destination
    hide: part
-   id: show_symbols
    label: Show symbols
    dtype: bool
    default: 'False'
    hide: part

inputs:
-   label: z
    domain: stream
    dtype: complex
-   label: w
    domain: stream
    dtype: float

outputs:
-   label: llr
    domain: stream
    dtype: float
-   label: sym
    domain: stream
    dtype: complex
    hide: ${ not show_symbols }

asserts:
-   ${ node.role == 'destination' }

templates:
    imports: from coopradio import blocks as coop
    make: coop.Combiner(${node}, ${show_symbols})

documentation: |-
    Pairs the copies of each frame by sequence number, and joins them by maximum-ratio
    combining, or by adding LLRs where modulations differ. If a copy does not come in its slot,
    it goes on with the rest.

    llr has a value for each coded bit, positive for a 0.

    Show symbols: add a port with the combined symbols, for a constellation sink.

file_format: 1
