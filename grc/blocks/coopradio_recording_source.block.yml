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
-   id: format
    label: Format
    dtype: enum
    default: None
    options: [None, "'cf32'", "'cs16'", "'cs8'", "'cu8'", "'wav'"]
    option_labels: [By the ending, cf32, cs16, cs8, cu8, wav]
    hide: part
-   id: recorded_rate_hz
    label: Recorded rate (Hz)
    dtype: raw
    default: None
    hide: part
-   id: centre_hz
    label: Centre (Hz)
    dtype: raw
    default: None
    hide: part

outputs:
-   label: iq
    domain: stream
    dtype: complex

templates:
    imports: from coopradio import blocks as coop
    make: coop.RecordingSource(${node}, ${path}, ${format}, ${recorded_rate_hz}, ${centre_hz})

documentation: |-
    Plays a recording: SigMF, .cf32, .cfile, .cs16, .cs8, .cu8, stereo .wav and others, or standard
    input for "-". Silence follows it, so that the node deals with its last frame. The node takes
    on the plans and the timing that the recording holds, so it needs no controller.

    It is shifted to the scenario's carrier and resampled to its rate. Swapped I and Q are found
    and swapped back.

    Format: what a pipe or an unknown ending holds.
    Recorded rate, Centre: the recording's own. With None they come from its header or its name,
    or else are taken to be the scenario's.

file_format: 1
