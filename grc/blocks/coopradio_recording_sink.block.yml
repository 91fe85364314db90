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
-   id: format
    label: Format
    dtype: enum
    default: None
    options: [None, "'cf32'", "'cs16'", "'cs8'", "'cu8'", "'wav'"]
    option_labels: [By the ending, cf32, cs16, cs8, cu8, wav]
    hide: part

inputs:
-   label: iq
    domain: stream
    dtype: complex

templates:
    imports: from coopradio import blocks as coop
    make: coop.RecordingSink(${node}, ${path}, ${heard}, ${format})

documentation: |-
    Writes .cf32, .cfile, .cs16, .cs8, .cu8 or .wav by the name's ending, standard output for "-",
    and otherwise SigMF. It appears when the flowgraph stops with no failure. At a node that plays
    a recording, the two have the same length. SigMF metadata holds the scenario and the plans used.

    Input is heard: set this beside a Synchroniser. Each burst that the node finds is annotated,
    and the recording is kept even after a failure.

    Format: what a pipe or an unknown ending is to hold.

file_format: 1
