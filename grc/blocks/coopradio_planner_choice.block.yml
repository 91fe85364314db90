id: coopradio_planner_choice
label: Planner Choice
category: '[coopradio]/View'
flags: [python]

parameters:
-   id: controller
    label: Controller
    dtype: raw
    default: controller
    hide: part
-   id: planner
    label: Planner
    dtype: string
    default: margin

templates:
    imports: from coopradio import blocks as coop
    make: coop.PlannerChoice(${controller}, ${planner})
    callbacks:
    -   set_planner(${planner})

documentation: |-
    Switches a running Controller to another planner, by its name, as from a QT GUI Chooser. The
    scenario's own planner keeps its settings, and any other runs on its defaults.

file_format: 1
