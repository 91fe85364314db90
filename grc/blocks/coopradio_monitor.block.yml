id: coopradio_monitor
label: Monitor
category: '[coopradio]/View'
flags: [python]

parameters:
-   id: node
    label: Node
    dtype: raw
    default: destination
    hide: part
-   id: relays
    label: Relay nodes
    dtype: raw
    default: '[]'
    hide: part
-   id: carriers
    label: Data carriers
    dtype: int
    default: '48'
    hide: part

outputs:
-   label: sd
    domain: stream
    dtype: float
    vlen: ${ carriers }
-   label: sr
    domain: stream
    dtype: float
    vlen: ${ carriers }
-   label: rd
    domain: stream
    dtype: float
    vlen: ${ carriers }
-   label: bits
    domain: stream
    dtype: float
    vlen: ${ carriers }
-   label: source
    domain: stream
    dtype: float
    vlen: ${ carriers }
-   label: relay
    domain: stream
    dtype: float
    vlen: ${ carriers }
-   label: goodput
    domain: stream
    dtype: float

asserts:
-   ${ node.role == 'destination' }
-   ${ carriers == node.network.grid.data_carriers }

templates:
    imports: from coopradio import blocks as coop
    make: coop.Monitor(${node}, ${relays})

documentation: |-
    Ten times a second, the link as the destination last saw it, for stock vector and number
    sinks. Connect every port.

    sd, sr and rd are each carrier's SNR in dB, of the best relay where there are several. sr
    needs the relays' Nodes, so it shows only those in this flowgraph. bits, source and relay
    are the last plan's bits and powers. goodput is in bit/s/Hz, over the last 64 frames that
    were heard.

    Each update is given twice, as the stock vector sink needs. It never ends by itself.

file_format: 1
