"""Print the RDS groups that gr-rds finds in unsigned 8-bit IQ at 480 kS/s.

The filters and loops are set as in the receiver that gr-rds gives as its example.
"""

import math
import sys

import pmt
import rds
from gnuradio import analog, blocks, digital, filter, gr
from gnuradio.filter import firdes

RATE = 480_000

top = gr.top_block()
shape = firdes.root_raised_cosine(1, 19_000, 2375, 1, 151)
bpsk = digital.constellation_bpsk().base()
decoder = rds.decoder(False, False)
top.connect(
    blocks.file_source(1, sys.argv[1]),
    blocks.uchar_to_float(),
    blocks.add_const_ff(-127.5),
    blocks.stream_to_vector(gr.sizeof_float, 2),
    filter.fir_filter_ccf(2, firdes.low_pass(1, RATE, 128e3, 20e3)),
    analog.quadrature_demod_cf(RATE / 2 / (2 * math.pi * 75e3)),
    filter.freq_xlating_fir_filter_fcc(10, firdes.low_pass(1, RATE / 2, 7.5e3, 5e3), 57e3, RATE / 2),
    filter.rational_resampler_ccc(19, 24),
    filter.fir_filter_ccf(1, [a - b for a, b in zip(shape, shape[8:])]),
    analog.agc_cc(2e-3, 0.585, 53),
    digital.symbol_sync_cc(digital.TED_ZERO_CROSSING, 16, 0.01, 1, 1, 0.1, 1, bpsk, digital.IR_MMSE_8TAP, 128, []),
    digital.constellation_receiver_cb(bpsk, 2 * math.pi / 100, -0.002, 0.002),
    digital.diff_decoder_bb(2),
    decoder,
)
groups = blocks.message_debug()
top.msg_connect(decoder, "out", groups, "store")
top.run()
for i in range(groups.num_messages()):
    print(bytes(pmt.u8vector_elements(pmt.cdr(groups.get_message(i))))[:8].hex(" ", 2).upper())
