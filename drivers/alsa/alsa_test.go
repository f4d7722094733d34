package alsa

import (
	"bytes"
	"errors"
	"strings"
	"testing"
)

func TestChoose(t *testing.T) {
	hdmi := Device{Card: 0, ID: "vc4hdmi", Driver: "vc4-hdmi"}
	jack := Device{Card: 1, ID: "Headphones", Name: "bcm2835 Headphones"}
	usb := Device{Card: 2, ID: "Device", Driver: "USB-Audio"}
	second := Device{Card: 2, Index: 1, ID: "Device", Driver: "USB-Audio"}
	all := []Device{hdmi, jack, usb, second}
	for _, c := range []struct {
		from []Device
		name string
		want Device
	}{
		{all, "", usb}, {all[:2], "", jack}, {all[:1], "default", hdmi},
		{all, " Headphones ", jack}, {all, "USB", usb}, {all, "hw:2,1", second},
		{all, "0", hdmi}, {all, "hw:device,1", second},
	} {
		if got, err := choose(c.from, c.name); err != nil || got != c.want {
			t.Errorf("choose(%q) = %v, %v; want %v", c.name, got, err, c.want)
		}
	}
	_, err := choose(all[:2], "usb")
	if !errors.Is(err, ErrNoDevice) || !strings.Contains(err.Error(), "hw:1,0 (Headphones)") {
		t.Errorf("a missing device should list those present, got %v", err)
	}
	if _, err := choose(nil, ""); !errors.Is(err, ErrNoDevice) {
		t.Errorf("no cards: got %v", err)
	}
}

func TestConvert(t *testing.T) {
	frame := []byte{0x00, 0x40, 0x00, 0xe0} // +0.5 left, -0.25 right
	for l, want := range map[layout][]byte{
		{2, 2}: frame,
		{2, 1}: {0x00, 0x10},
		{3, 2}: {0, 0x00, 0x40, 0, 0x00, 0xe0},
		{4, 3}: {0, 0, 0x00, 0x40, 0, 0, 0x00, 0xe0, 0, 0, 0, 0},
	} {
		if got := l.convert(nil, frame); !bytes.Equal(got, want) {
			t.Errorf("%+v: got % x, want % x", l, got, want)
		}
	}
}
