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
-   id: heard
    label: Input is heard
    dtype: bool
    default: 'False'
    hide: part

inputs:
-   label: iq
    domain: stream
    dtype: complex

templates:
    imports: from coopradio import blocks as coop
    make: coop.RecordingSink(${node}, ${path}, ${heard})

documentation: |-
    Writes a SigMF recording, or raw complex64 if the name ends in .cf32. It appears when the
    flowgraph stops with no failure. At a node that plays a recording, the two have the same
    length. SigMF metadata holds the scenario and the plans used.

    Input is heard: set this beside a Synchroniser. Each burst that the node finds is annotated,
    and the recording is kept even after a failure.

file_format: 1
