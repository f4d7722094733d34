// Package image checks the card image with the standard file system tools, and
// takes it through a box's life on the emulated Pi. Run it with "make hwtest".
package image
