package main

import (
	"fmt"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/typed"
	"github.com/aerialbox/aerial/protocols/star/script"
)

// seconds is a flag's length of time, written as 90, 1:30 or 1m30s.
type seconds time.Duration

func (s *seconds) UnmarshalText(text []byte) error {
	d, err := typed.Seconds(string(text))
	if d.Abs() > script.MaxTime {
		return fmt.Errorf("%s is too long; the limit is %v", text, script.MaxTime)
	}
	*s = seconds(d)
	return err
}

// fmFrequency is a flag's frequency in the FM band. It holds megahertz.
type fmFrequency float64

func (f *fmFrequency) UnmarshalText(text []byte) error {
	hz, err := typed.Frequency(string(text), "WFM")
	*f = fmFrequency(hz) / 1e6
	return err
}
