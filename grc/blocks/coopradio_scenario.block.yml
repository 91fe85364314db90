id: coopradio_scenario
label: Scenario
category: '[coopradio]/Set-up'
flags: [show_id, python]

parameters:
-   id: file
    label: File or example
    dtype: file_open
    default: demo
-   id: settings
    label: Overrides
    dtype: raw
    default: '{}'
    hide: ${ 'none' if settings else 'part' }

value: ${ load_scenario(file, settings) }

templates:
    imports: |-
        from coopradio import blocks as coop
        from coopradio.scenario import load as load_scenario
        coop.use_plain_errors()
    var_make: self.${id} = ${id} = load_scenario(${file}, ${settings})
    callbacks:
    -   coop.override(self.${id}, ${file}, ${settings})

documentation: |-
    The experiment that all nodes share: waveform, fallback plan, emulated channel and planner.

    File or example: a TOML file, or a name from `coopradio examples`.

    Overrides: a dict of keys to change, such as {'channel.sd_snr_db': 12}. A value may name a
    slider. While the flowgraph runs, the radio's two gains and the [channel] and [planner] keys
    follow it, but for channel.clock_ppm and channel.delay_samples. For any other key, the console
    says that it cannot.

file_format: 1
