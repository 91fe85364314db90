id: coopradio_udp_source
label: UDP Source
category: '[coopradio]/Payloads'
flags: [python]

parameters:
-   id: node
    label: Node
    dtype: raw
    default: source
    hide: part
-   id: address
    label: Address
    dtype: string
    default: '127.0.0.1:9000'

inputs:
-   id: ready
    domain: message

outputs:
-   id: pdus
    domain: message

templates:
    imports: from coopradio import blocks as coop
    make: coop.UdpSource(${node}, ${address})

documentation: |-
    Listens for UDP datagrams of up to 16379 bytes, and gives each as one PDU. Connect both ports
    to a Scheduler. Up to 256 datagrams wait, and further ones are counted and dropped.

    Whoever reaches this address can make the radio send.

file_format: 1
