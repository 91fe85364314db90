id: coopradio_recording_sink
label: Recording Sink
category: '[coopradio]/Channel'
flags: [python]

parameters:
-   id: node
    label: Node
    dtype: raw
    default: source
    hide: part
-   id: path
    label: File
    dtype: file_save

inputs:
-   label: iq
    domain: stream
    dtype: complex

templates:
    imports: from coopradio import blocks as coop
    make: coop.RecordingSink(${node}, ${path})

documentation: |-
    Writes a SigMF recording, or raw complex64 if the name ends in .cf32. It appears when the
    flowgraph stops with no failure. At a node that plays a recording, the two have the same
    length.

file_format: 1
