id: coopradio_udp_sink
label: UDP Sink
category: '[coopradio]/Payloads'
flags: [python]

parameters:
-   id: node
    label: Node
    dtype: raw
    default: destination
    hide: part
-   id: address
    label: Address
    dtype: string
    default: '127.0.0.1:9001'

inputs:
-   id: pdus
    domain: message

templates:
    imports: from coopradio import blocks as coop
    make: coop.UdpSink(${node}, ${address})

documentation: |-
    Sends each datagram that a UDP Source took on to this address, in the order in which they
    arrive from a Decoder.

file_format: 1
