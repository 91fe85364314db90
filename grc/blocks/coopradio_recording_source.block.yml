id: coopradio_recording_source
label: Recording Source
category: '[coopradio]/Channel'
flags: [python]

parameters:
-   id: node
    label: Node
    dtype: raw
    default: destination
    hide: part
-   id: path
    label: File
    dtype: file_open

outputs:
-   label: iq
    domain: stream
    dtype: complex

templates:
    imports: from coopradio import blocks as coop
    make: coop.RecordingSource(${node}, ${path})

documentation: |-
    Plays a SigMF recording, or raw complex64 if the name ends in .cf32. Silence follows it, so
    that the node deals with its last frame. The node takes on the plans and the timing that the
    recording holds, so it needs no controller.

file_format: 1
