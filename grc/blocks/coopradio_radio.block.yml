id: coopradio_radio
label: Radio
category: '[coopradio]/Set-up'
flags: [show_id, python]

parameters:
-   id: uri
    label: URI
    dtype: string
    default: pluto:ip:127.0.0.1:30431
-   id: scenario
    label: Scenario
    dtype: raw
    default: setup
    hide: part
-   id: transmit
    label: Transmit
    dtype: bool
    default: 'False'
-   id: receive
    label: Receive
    dtype: bool
    default: 'True'

# The editor evaluates this, and must not touch the device.
value: ${ uri }

templates:
    imports: from coopradio.hw.radio import open_radio
    var_make: self.${id} = ${id} = open_radio(${uri}, ${scenario}, ${transmit}, ${receive})

documentation: |-
    A Pluto or a USRP, set up from the scenario's [radio] section when the flowgraph is run. Name
    it in a Radio Source, a Radio Sink or both. Read its overflows and clipping from its `counters`.

    URI: pluto:ip:HOST[:PORT], pluto:usb:BUS.DEVICE.INTERFACE or usrp:ARGS. `coopradio air` serves
    virtual Plutos.

    Transmit: needs radio.tx_gain_db in the scenario. The transmitter is muted however the
    flowgraph ends.

file_format: 1
