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
    dtype: real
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
- ${ 0 <= max_carrier_offset <= 0.5 }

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
        )

documentation: |-
    Learns each antenna's complex gain, once, from transmitters at known directions.

    Array: a line along +Y, an upright panel, a horizontal circle, or Positions: a CSV, JSON or
    SigMF file name in quotes, or an onebit.Array. Antennas sets the port's width either way.

    Pilots: 'zc:LENGTH:COUNT', 'qpsk:LENGTH:COUNT', an .npy file name in quotes, or an array of
    shape (pilots, snapshots).

    Known: a (pilot, azimuth) or (pilot, azimuth, elevation) in degrees for each of them.

    Frames: how many to learn from; 0 for about a million samples. It also concludes when the
    stream ends.

    Sample Rate: measures the samples lost where rx_time jumps; 0 takes the rx_rate tag.

    calibration: connect it to the DoA Estimator.

file_format: 1
