// Package monitor tests the monitoring site and the hub as real processes,
// against curl, ffmpeg, Python's tus client and mail server, Chromium and the
// booted image.
package monitor
