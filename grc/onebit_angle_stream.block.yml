id: onebit_angle_stream
label: Angle to Stream
category: '[One-Bit]'
flags: [python]

parameters:
-   id: pilot
    label: Pilot
    dtype: int
    default: '0'
-   id: angle
    label: Angle
    dtype: enum
    default: 'azimuth'
    options: ['azimuth', 'elevation']
    option_labels: ['Azimuth', 'Elevation']
-   id: missing
    label: When Missing
    dtype: enum
    default: 'hold'
    options: ['hold', 'nan', 'skip']
    option_labels: ['Hold the last', 'NaN', 'Skip']
    hide: part
-   id: path
    label: Path
    dtype: enum
    default: 'strongest'
    options: ['strongest', 'direct']
    option_labels: ['Strongest', 'Direct']

inputs:
-   domain: message
    id: estimates

outputs:
-   domain: stream
    dtype: float

asserts:
- ${ pilot >= 0 }

templates:
    imports: from gnuradio import onebit
    make: |-
        onebit.angle_stream(
            pilot=${pilot},
            angle='${angle}',
            missing='${missing}',
            path='${path}',
        )

documentation: |-
    Gives one float per estimate: the angle in degrees of one of a pilot's paths, for the
    Time Sink, Number Sink or Compass.

    When Missing: what a frame without that pilot gives.

    Path: Direct is the earliest. It differs from Strongest only where the estimator has Sync or
    a Max Delay.

file_format: 1
