package alsa

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// Unmute makes a silent card audible, and leaves alone whatever can be heard. A
// playback switch that is off is switched on, and a volume at its lowest goes to
// 0 dB. While one of the card's outputs is audible, the others stay as they are.
func (d Device) Unmute() error { return d.adjust(silenced) }

// ResetLevels switches on all of the card's outputs, and sets every volume on
// the way to them to 0 dB, or as near below that as it goes. It is for a machine
// on which nothing else looks after the mixer.
func (d Device) ResetLevels() error { return d.adjust(func(all []control) []control { return all }) }

// control is a volume or switch on the way from a program to an output.
type control struct {
	id    uint32
	stage string // such as "Master"
	// values has one for each channel. At low it is silent, and good is where it belongs.
	values    []int
	low, good int
	// unscaled says that the card gives no decibels, so that good is a guess.
	unscaled bool
}

func (c control) silent() bool { return slices.Max(c.values) <= c.low }

// isOutput tells a stage that is one of several outputs from one that all sound passes.
func isOutput(stage string) bool {
	return slices.Contains([]string{"Headphone", "Headset", "Speaker", "Front", "Line Out", "Lineout"}, stage)
}

// stageOf reads a control's name, which is a source, perhaps a direction, and a
// function (the kernel's Documentation/sound/designs/control-names.rst). Only
// known stages count: "Mic Playback Switch" or "Line Playback Volume" would feed
// an input to the loudspeaker.
func stageOf(name string) (stage string, ok bool) {
	if stage, ok = strings.CutSuffix(name, " Volume"); !ok {
		stage, ok = strings.CutSuffix(name, " Switch")
	}
	stage = strings.TrimSuffix(stage, " Playback")
	return stage, ok && (isOutput(stage) || slices.Contains([]string{"Master", "PCM", "Playback", "DAC"}, stage))
}

// silenced picks the controls that keep a card from being heard.
func silenced(all []control) []control {
	blocked := map[string]bool{}
	for _, c := range all {
		blocked[c.stage] = blocked[c.stage] || c.silent()
	}
	heard := slices.ContainsFunc(all, func(c control) bool { return isOutput(c.stage) && !blocked[c.stage] })
	return slices.DeleteFunc(all, func(c control) bool { return !c.silent() || heard && isOutput(c.stage) })
}

// adjust sets the controls that pick gives. One that fails holds up no other.
func (d Device) adjust(pick func([]control) []control) error {
	m, err := openMixer(d.Card)
	if err != nil {
		return fmt.Errorf("open the mixer of sound device %s: %w", d, err)
	}
	defer m.close()
	controls, err := m.controls()
	for _, c := range pick(controls) {
		if !c.unscaled || c.silent() {
			err = errors.Join(err, m.set(c))
		}
	}
	if err != nil {
		return fmt.Errorf("set the mixer of sound device %s: %w", d, err)
	}
	return nil
}
