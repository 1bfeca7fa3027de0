id: onebit_packed_sink
label: Packed Sign Sink
category: '[One-Bit]'
flags: [python]

parameters:
-   id: path
    label: File
    dtype: file_save
    default: 'signs.ci1'
-   id: antennas
    label: Antennas
    dtype: int
    default: '90'
-   id: bit_order
    label: Bit Order
    dtype: enum
    default: 'msb'
    options: ['msb', 'lsb']
    option_labels: ['Highest first (ci1)', 'Lowest first (ci1_lsb)']
    hide: ${ 'part' if bit_order == 'msb' else 'none' }
-   id: ports
    label: Ports
    dtype: enum
    default: 'vector'
    options: ['vector', 'streams']
    option_labels: ['One vector', 'One stream per antenna']
    hide: part

inputs:
-   label: in
    domain: stream
    dtype: complex
    vlen: ${ 1 if ports == 'streams' else antennas }
    multiplicity: ${ antennas if ports == 'streams' else 1 }

asserts:
- ${ antennas >= 1 }

templates:
    imports: from gnuradio import onebit
    make: |-
        onebit.packed_sink(
            path=${path},
            antennas=${antennas},
            bit_order='${bit_order}',
            ports='${ports}',
        )

documentation: |-
    Records the signs of I and Q, eight to a byte, in a 32nd of the space of complex floats.
    Capture Source and gr_onebit read the file as the format ci1.

    The file holds only signs. Note the sample rate, the frequency and the number of antennas
    yourself.

    Bit Order: where in a byte its first sign goes. Read a file that has the lowest bit first
    with the format ci1_lsb.

file_format: 1
