// Stands in for librtlsdr under the real rtl_tcp (LD_PRELOAD). The "aerial"
// gets the IQ file that STATION names, recorded at 960 kS/s, on 94.2 MHz and
// again 20 dB weaker on 95.05 MHz. The settings received go to standard error.
#include <complex.h>
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum { rate = 960000, block = 256 * 1024 };
static volatile uint32_t tuned;
static volatile int cancelled;

#define SETTING(name) \
	int rtlsdr_set_##name(void *dev, int value) { return fprintf(stderr, #name "=%d\n", value) < 0; }
SETTING(sample_rate)
SETTING(freq_correction)
SETTING(tuner_gain_mode)
SETTING(tuner_gain)
SETTING(bias_tee)
SETTING(direct_sampling)

int rtlsdr_set_center_freq(void *dev, uint32_t hz) { return tuned = hz, 0; }
uint32_t rtlsdr_get_device_count(void) { return 1; }
const char *rtlsdr_get_device_name(uint32_t index) { return "stand-in"; }
int rtlsdr_get_device_usb_strings(uint32_t index, char *a, char *b, char *c) { return *a = *b = *c = 0; }
int rtlsdr_open(void **dev, uint32_t index) { return *dev = (void *)&tuned, 0; }
int rtlsdr_close(void *dev) { return 0; }
int rtlsdr_reset_buffer(void *dev) { return cancelled = 0; }
int rtlsdr_get_tuner_type(void *dev) { return 5; }
int rtlsdr_get_tuner_gains(void *dev, int *gains) { return 29; }
int rtlsdr_cancel_async(void *dev) { return cancelled = 1, 0; }

int rtlsdr_read_async(void *dev, void (*deliver)(unsigned char *, uint32_t, void *), void *context, uint32_t n, uint32_t size) {
	static unsigned char iq[block];
	FILE *station = fopen(getenv("STATION"), "rb");
	double complex phase = 1;
	uint32_t noise = 1;
	for (cancelled = 0; !cancelled;) {
		if (fread(iq, block, 1, station) != 1) {
			rewind(station);
			continue;
		}
		double offset = 94.2e6 - tuned, level = 0.8;
		if (fabs(offset) > 400e3) offset += 850e3, level = 0.08;
		if (fabs(offset) > 400e3) level = 0;
		double complex turn = cexp(2 * M_PI * I * offset / rate);
		for (int i = 0; i < block; i += 2) {
			double complex z = level * (iq[i] - 127.5 + I * (iq[i + 1] - 127.5)) * (phase *= turn);
			noise = noise * 1664525 + 1013904223;
			iq[i] = 126.5 + creal(z) + (noise >> 24) * 3 / 256.0;
			iq[i + 1] = 126.5 + cimag(z) + (noise >> 16 & 255) * 3 / 256.0;
		}
		deliver(iq, block, context);
		nanosleep(&(struct timespec){0, 1e9 * block / 2 / rate}, NULL);
	}
	return fclose(station);
}
