// Package playout tests playout from outside: against a pseudo-terminal, an
// Arduino in simavr, Chromium, and the image in QEMU.
package playout
