"""Write the IQ of an FM stereo station made by GNU Radio and gr-rds.

The station has 1 kHz on the left at full deviation, silence on the right, and
RDS at 2 kHz deviation. The output is unsigned 8-bit, as from a dongle.
"""

import argparse
import math

import numpy as np
import rds
from gnuradio import analog, blocks, digital, filter, gr
from gnuradio.filter import firdes, pfb

MULTIPLEX_RATE = 380_000  # 160 samples for each half of an RDS bit
FREQUENCY = 100e6


def chain(top, *stages):
    top.connect(*stages)
    return stages[-1]


def combine(top, block, *inputs):
    for port, source in enumerate(inputs):
        top.connect(source, (block, port))
    return block


def sine(hz, amplitude):
    return analog.sig_source_f(MULTIPLEX_RATE, analog.GR_SIN_WAVE, hz, amplitude)


def subcarrier(top, encoder):
    taps = np.array(firdes.root_raised_cosine(1, MULTIPLEX_RATE, 2375, 1, 160 * 11))
    peak = np.abs(np.convolve(np.kron([1, -1, -1, 1] * 6, [1] + [0] * 159), taps)).max()
    shaped = chain(
        top,
        encoder,
        digital.diff_encoder_bb(2),
        digital.map_bb([1, 2]),
        blocks.unpack_k_bits_bb(2),
        digital.chunks_to_symbols_bf([-1, 1]),
        filter.interp_fir_filter_fff(160, taps / peak),
    )
    return combine(top, blocks.multiply_ff(), shaped, sine(57e3, 2 / 75))


def station(top, args, encoder, hz, side, offset, level):
    """One station with a tone on the left (side 1) or the right (side -1)."""
    tone = sine(hz, args.drive * 0.44)
    if args.noise:
        hiss = analog.noise_source_f(analog.GR_GAUSSIAN, args.drive * 1.5, 1)
        shape = firdes.low_pass(1, MULTIPLEX_RATE, 12e3, 2e3)
        tone = chain(top, hiss, filter.fir_filter_fff(1, shape), analog.rail_ff(-0.4, 0.4), filter.fir_filter_fff(1, shape), blocks.multiply_const_ff(0.75))
    difference = combine(top, blocks.multiply_ff(), tone, sine(38e3, side))
    multiplex = combine(top, blocks.add_ff(), tone, difference, sine(19e3, 0.09), subcarrier(top, encoder))
    # A dongle's one crystal shifts both its tuning and its sample rate.
    rate = args.rate * (1 + args.ppm * 1e-6)
    offset -= FREQUENCY * args.ppm * 1e-6
    taps = firdes.low_pass_2(64, 64 * MULTIPLEX_RATE, 150e3, 140e3, 100)
    multiplex = chain(top, multiplex, pfb.arb_resampler_fff(rate / MULTIPLEX_RATE, taps, 64))
    if args.multiplex and side == 1:
        chain(top, multiplex, blocks.head(4, int(args.rate * args.seconds)), blocks.file_sink(4, args.multiplex))
    return chain(
        top,
        multiplex,
        analog.frequency_modulator_fc(2 * math.pi * 75e3 / rate),
        blocks.rotator_cc(2 * math.pi * offset / rate),
        blocks.multiply_const_cc(level),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output")
    parser.add_argument("--rate", type=int, default=2_400_000)
    parser.add_argument("--seconds", type=float, default=4)
    parser.add_argument("--ppm", type=float, default=0, help="the receiver's crystal error")
    parser.add_argument("--neighbour", type=float, help="dB by which a station 200 kHz up is stronger")
    parser.add_argument("--bits", help="a file for the RDS bits that were sent, as 0s and 1s")
    parser.add_argument("--drive", type=float, default=1, help="scales the sound")
    parser.add_argument("--noise", action="store_true", help="clipped noise in place of the tone")
    parser.add_argument("--multiplex", help="a file for the multiplex, as floats in which 1 is 75 kHz")
    args = parser.parse_args()

    top = gr.top_block()
    stronger = 0 if args.neighbour is None else 10 ** (args.neighbour / 20)
    level = 0.9 / (1 + stronger)
    encoder = rds.encoder(0, 10, True, "GNURADIO", 100e6, False, False, 13, 3, 147, "Sent by gr-rds")
    sent = chain(top, encoder, blocks.head(1, int(1187.5 * args.seconds)), blocks.vector_sink_b())
    signal = station(top, args, encoder, 1000, 1, 0, level)
    if stronger:
        other = rds.encoder(0, 1, True, "NEXTDOOR", 100.2e6, False, False, 12, 2, 1, "The wrong station")
        signal = combine(top, blocks.add_cc(), signal, station(top, args, other, 2730, -1, 200e3, level * stronger))
    chain(
        top,
        signal,
        blocks.head(gr.sizeof_gr_complex, int(args.rate * args.seconds)),
        blocks.vector_to_stream(gr.sizeof_float, 2),
        blocks.multiply_const_ff(127.5),
        blocks.add_const_ff(127.5),
        blocks.float_to_uchar(),
        blocks.file_sink(1, args.output),
    )
    top.run()
    if args.bits:
        with open(args.bits, "w") as f:
            f.write("".join(map(str, sent.data())))


main()
