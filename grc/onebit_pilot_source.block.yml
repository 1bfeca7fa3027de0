id: onebit_pilot_source
label: Pilot Source
category: '[One-Bit]'
flags: [python]

parameters:
-   id: pilots
    label: Pilots
    dtype: raw
    default: "'zc:16:8'"
-   id: pilot
    label: Pilot
    dtype: int
    default: '0'
-   id: gap
    label: Gap (samples)
    dtype: int
    default: '0'
-   id: amplitude
    label: Amplitude
    dtype: real
    default: '0.7'
-   id: repeats
    label: Repeats
    dtype: int
    default: '0'
    hide: ${ 'none' if repeats else 'part' }
-   id: tag
    label: Tag
    dtype: string
    default: ''
    hide: ${ 'none' if tag else 'part' }
-   id: sample_rate
    label: Sample Rate
    dtype: real
    default: '0'
    hide: ${ 'none' if sample_rate else 'part' }
-   id: pilot_rate
    label: Pilot Rate
    dtype: real
    default: '0'
    hide: ${ 'none' if pilot_rate else 'part' }

outputs:
-   domain: stream
    dtype: complex

asserts:
- ${ pilot >= 0 }
- ${ gap >= 0 }
- ${ amplitude > 0 }
- ${ repeats >= 0 }
- ${ pilot_rate == 0 or (pilot_rate > 0 and sample_rate > 0) }

templates:
    imports: from gnuradio import onebit
    make: |-
        onebit.pilot_source(
            pilots=${pilots},
            pilot=${pilot},
            gap=${gap},
            amplitude=${amplitude},
            repeats=${repeats},
            tag=${tag} or None,
            sample_rate=${sample_rate} or None,
            pilot_rate=${pilot_rate} or None,
        )

documentation: |-
    Repeats one pilot, for a transmitter. Give each transmitter its own Pilot, from the same
    Pilots as the receiver has.

    Gap: zeros after each pilot; 0 suits Periodic sync, and more suits Bursts.

    Amplitude: the peak magnitude.

    Repeats: 0 for no end.

    Tag: a key to put on each pilot's first sample.

    Sample Rate, Pilot Rate: in Hz, or 0. 'wifi' and 'gps' pilots are made at Sample Rate, and
    others are resampled to it from Pilot Rate.

file_format: 1
