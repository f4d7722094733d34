// Package bridge tests DVB reception and the STAR bridge from outside, against
// ffmpeg, curl, iconv and Debian's channel files.
package bridge
