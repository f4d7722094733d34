// An Arduino Uno in simavr, no faster than real time. Standard input goes to
// its serial port. Each change of pins 8 to 13 is printed as "PIN LEVEL MS",
// in the chip's own milliseconds, and each "?" that it sends as "refused".
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include <simavr/avr_ioport.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>

#define CYCLES_PER_MS 16000

static avr_t *avr;

static void pin_changed(avr_irq_t *irq, uint32_t level, void *unused) {
  if (level != irq->value) printf("%d %u %llu\n", 8 + irq->irq, level, (unsigned long long)avr->cycle / CYCLES_PER_MS);
}

static void byte_sent(avr_irq_t *irq, uint32_t byte, void *unused) {
  if (byte == '?') puts("refused");
}

int main(int argc, char **argv) {
  static elf_firmware_t firmware;
  if (argc != 2 || elf_read_firmware(argv[1], &firmware) != 0) return 1;
  setvbuf(stdout, NULL, _IOLBF, 0);
  avr = avr_make_mcu_by_name("atmega328p");
  avr_init(avr);
  avr_load_firmware(avr, &firmware);
  avr->frequency = 1000 * CYCLES_PER_MS;

  uint32_t flags = 0;  // no echo of the port on the console, and no sleeping when it is polled
  avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &flags);
  avr_irq_t *receive = avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_INPUT);
  avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT), byte_sent, NULL);
  for (int bit = 0; bit < 6; bit++) {
    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ('B'), bit), pin_changed, NULL);
  }

  fcntl(0, F_SETFL, O_NONBLOCK);
  for (;;) {
    // A byte every 2 ms is within what 9600 baud carries.
    for (avr_cycle_count_t until = avr->cycle + 2 * CYCLES_PER_MS; avr->cycle < until;) {
      int state = avr_run(avr);
      if (state == cpu_Done || state == cpu_Crashed) return 1;
    }
    usleep(2000);
    unsigned char byte;
    if (read(0, &byte, 1) == 1) avr_raise_irq(receive, byte);
  }
}
