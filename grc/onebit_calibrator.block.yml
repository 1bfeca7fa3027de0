id: onebit_calibrator
label: Array Calibrator
category: '[One-Bit]'
flags: [python]

parameters:
-   id: geometry
    label: Array
    dtype: enum
    default: 'ula'
    options: ['ula', 'ura', 'uca', 'custom']
    option_labels: ['Line', 'Panel', 'Circle', 'File or expression']
-   id: antennas
    label: Antennas
    dtype: int
    default: '90'
-   id: rows
    label: Rows
    dtype: int
    default: '2'
    hide: ${ 'none' if geometry == 'ura' else 'all' }
-   id: spacing
    label: Spacing (wavelengths)
    dtype: real
    default: '0.5'
    hide: ${ 'part' if geometry in ('ula', 'ura') else 'all' }
-   id: radius
    label: Radius (wavelengths)
    dtype: raw
    default: 'None'
    hide: ${ 'none' if geometry == 'uca' else 'all' }
-   id: array
    label: Positions
    dtype: raw
    default: "'array.csv'"
    hide: ${ 'none' if geometry == 'custom' else 'all' }
-   id: pilots
    label: Pilots
    dtype: raw
    default: "'zc:16:8'"
-   id: known
    label: Known (pilot, az, el)
    dtype: raw
    default: '[(0, -40.0)]'
-   id: bits
    label: Bits
    dtype: enum
    default: '1'
    options: ['1', '2', '3', '4', '5', '6', '7', '8', 'None']
    option_labels: ['1', '2', '3', '4', '5', '6', '7', '8', 'Unquantized']
-   id: step
    label: Step
    dtype: real
    default: '2.0'
    hide: ${ 'part' if bits in ('1', 'None') else 'none' }
-   id: path
    label: Save To
    dtype: file_save
    default: ''
    hide: ${ 'none' if path else 'part' }
-   id: frames
    label: Frames
    dtype: int
    default: '0'
    hide: ${ 'none' if frames else 'part' }
-   id: ports
    label: Ports
    dtype: enum
    default: 'vector'
    options: ['vector', 'streams']
    option_labels: ['One vector', 'One stream per antenna']
    hide: part
-   id: sync
    label: Sync
    dtype: enum
    default: 'None'
    options: ['None', "'burst'", "'periodic'"]
    option_labels: ['None', 'Bursts', 'Periodic']
    hide: ${ 'none' if sync != 'None' else 'part' }
-   id: max_carrier_offset
    label: Max Carrier Offset
    dtype: raw
    default: '0.005'
    hide: ${ 'part' if sync != 'None' else 'all' }
-   id: dither
    label: Dither
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if dither else 'part' }
-   id: seed
    label: Dither Seed
    dtype: int
    default: '0'
    hide: ${ 'part' if dither else 'all' }
-   id: sample_rate
    label: Sample Rate
    dtype: real
    default: '0'
    hide: part
-   id: pilot_rate
    label: Pilot Rate
    dtype: real
    default: '0'
    hide: ${ 'none' if pilot_rate else 'part' }
-   id: frequency
    label: Frequency
    dtype: real
    default: '0'
    hide: ${ 'part' if sync != 'None' else 'all' }
-   id: overload
    label: Overload
    dtype: enum
    default: 'wait'
    options: ['wait', 'drop']
    option_labels: ['Wait', 'Drop']
    hide: ${ 'none' if overload == 'drop' else 'part' }

inputs:
-   label: in
    domain: stream
    dtype: complex
    vlen: ${ 1 if ports == 'streams' else antennas }
    multiplicity: ${ antennas if ports == 'streams' else 1 }

outputs:
-   domain: message
    id: calibration
    optional: true

asserts:
- ${ antennas >= 2 }
- ${ spacing > 0 }
- ${ geometry != 'ura' or (rows > 0 and antennas % rows == 0) }
- ${ step > 0 }
- ${ len(known) > 0 }
- ${ frames >= 0 }
- ${ sample_rate > 0 if isinstance(max_carrier_offset, str) else 0 <= max_carrier_offset <= 0.5 }
- ${ frequency > 0 or 'ppm' not in str(max_carrier_offset) }
- ${ pilot_rate == 0 or (pilot_rate > 0 and sample_rate > 0) }

templates:
    imports: from gnuradio import onebit
    make: |-
        onebit.calibrator(
        % if geometry == 'ula':
            array=onebit.Array.ula(${antennas}, ${spacing}),
        % elif geometry == 'ura':
            array=onebit.Array.ura((${antennas}) // (${rows}), ${rows}, ${spacing}),
        % elif geometry == 'uca':
            array=onebit.Array.uca(${antennas}, ${radius}),
        % else:
            array=${array},
        % endif
            pilots=${pilots},
            known=${known},
            quantizer=onebit.Quantizer(${bits}, ${step}),
            path=${path} or None,
            sync=${sync},
            max_carrier_offset=${max_carrier_offset},
            dither=${dither},
            seed=${seed},
            frames=${frames} or None,
            ports='${ports}',
            sample_rate=${sample_rate} or None,
            pilot_rate=${pilot_rate} or None,
            frequency=${frequency} or None,
            overload='${overload}',
        )

documentation: |-
    Learns each antenna's complex gain, once, from transmitters at known directions.

    Array: a line along +Y, an upright panel, a horizontal circle, or Positions: a CSV, JSON or
    SigMF file name in quotes, or an onebit.Array. Antennas sets the port's width either way.

    Pilots: 'zc:LENGTH:COUNT[:ROOT[:SPACING]]', 'qpsk:LENGTH:COUNT', 'wifi:20', 'wifi:40',
    'wifi:80', 'gps', an .npy file name in quotes, or an array of shape (pilots, snapshots).

    Pilot Rate: the pilots' own, in Hz, to resample them to Sample Rate; 0 leaves them as they
    are. 'wifi' and 'gps' know theirs, and need only Sample Rate.

    Max Carrier Offset: cycles a sample, or with Sample Rate text such as '5 kHz'. With
    Frequency too, which is the carrier in Hz, it may be such as '20 ppm'.

    Known: a (pilot, azimuth) or (pilot, azimuth, elevation) in degrees for each of them.

    Frames: how many to learn from; 0 for about a million samples. It also concludes when the
    stream ends.

    Sample Rate: measures the samples lost where rx_time jumps; 0 takes the rx_rate tag.

    Overload: Wait loses nothing. Drop never holds a radio back: it passes over the samples that
    it has no time for.

    calibration: connect it to the DoA Estimator.

file_format: 1
