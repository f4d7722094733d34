package radio

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"os"
	"slices"
	"strings"

	"github.com/aerialbox/aerial/drivers/fm"
	"github.com/aerialbox/aerial/drivers/iqinput"
)

func isIQName(path string) bool {
	return slices.ContainsFunc(iqinput.Suffixes(), func(suffix string) bool { return strings.HasSuffix(strings.ToLower(path), suffix) })
}

// describe fills in, from an IQ file, what the options in query leave unsaid.
func (s *Source) describe(query string) error {
	r, err := s.recording()
	if err != nil {
		return err
	}
	// The first release took such a source to have no frequency, and its
	// station's id and band rest on that.
	released := s.rate != 0 && s.format == (iqinput.Format{}) && r.Format.Native() && !r.Labelled
	s.rate = cmp.Or(s.rate, r.SampleRate)
	if released || r.Frequency < 10e3 || r.Frequency > maxFrequency {
		return nil
	}
	options, _ := url.ParseQuery(strings.ToLower(query)) // setOptions has read it
	switch distance := s.frequency - r.Frequency; {
	case s.frequency == 0:
		s.frequency = max(r.Frequency+s.offset, 0)
	case !options.Has("offset") && max(distance, -distance) < int64(s.rate/2):
		s.offset = distance // a station within the recording
	}
	return nil
}

func (s *Source) recording() (iqinput.Recording, error) {
	r, err := iqinput.Describe(s.target)
	r.Format, r.Unchecked = cmp.Or(s.format, r.Format), s.unchecked
	return r, err
}

func (s *Source) openRecording(ctx context.Context, loop bool) (*iqinput.File, iqinput.Recording, error) {
	r, err := s.recording()
	if err != nil {
		return nil, r, err
	}
	file, err := r.Open(ctx, loop)
	if errors.Is(err, iqinput.ErrMisfit) {
		err = fmt.Errorf("%w (format= states the format; check=0 reads it regardless)", err)
	}
	return file, r, err
}

// checkIQFile does not open a pipe, which would use up its writer.
func (s *Source) checkIQFile() error {
	switch info, err := os.Stat(s.target); {
	case err != nil:
		return fmt.Errorf("%w: check the path", err)
	case info.IsDir():
		return fmt.Errorf("%s is a folder: name an IQ file", s.target)
	case !info.Mode().IsRegular():
		return nil
	case info.Size() == 0:
		return fmt.Errorf("%s is empty: record it again", s.target)
	}
	file, _, err := s.openRecording(context.Background(), false)
	if err != nil {
		return err
	}
	return file.Close()
}

// addedGain is the decibels by which a recording was scaled on its way in.
func addedGain(in input) float64 {
	if file, ok := in.(*iqinput.File); ok {
		return file.Gain()
	}
	return 0
}

// statusOf gives the level as it was recorded.
func statusOf(d *fm.Demodulator, in input) fm.Status {
	status := d.Status()
	status.Level -= addedGain(in)
	return status
}
