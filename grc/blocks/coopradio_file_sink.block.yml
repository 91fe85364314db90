id: coopradio_file_sink
label: PDUs to File
category: '[coopradio]/Payloads'
flags: [python]

parameters:
-   id: node
    label: Node
    dtype: raw
    default: destination
    hide: part
-   id: path
    label: File
    dtype: file_save

inputs:
-   id: pdus
    domain: message

asserts:
-   ${ node.role == 'destination' }

templates:
    imports: from coopradio import blocks as coop
    make: coop.FileSink(${node}, ${path})

documentation: |-
    Puts together the PDUs of a File to PDUs block, in any order. The file appears only when it
    is whole and its CRC holds. If frames are missing when the flowgraph stops, it names them,
    keeps what came as FILE.partial, and the script exits 1.

file_format: 1
