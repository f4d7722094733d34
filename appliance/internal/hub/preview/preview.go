// Package preview makes a recording fit for a browser: a waveform, and sound
// that plays and seeks exactly. All that it writes can be made again.
//
// AAC is given an MP4 index and is otherwise untouched. The sound of a transport
// stream is copied out first, and only MP2, which browsers lack, is re-encoded.
package preview

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"

	"github.com/mewkiz/flac"

	"github.com/aerialbox/aerial/appliance/internal/base/store"
	"github.com/aerialbox/aerial/appliance/internal/monitor/extension"
	"github.com/aerialbox/aerial/appliance/internal/sound"
	"github.com/aerialbox/aerial/protocols/mpegts"
)

// ErrNoSound means that the recording holds no sound that the hub can read.
var ErrNoSound = errors.New("the recording has no AAC, MP2, MP3 or FLAC sound for a browser: download it to play it")

// Files locates a recording and its preview.
type Files struct {
	Recording string
	Format    extension.Format
	// Base is the path of the preview's files, less their extensions.
	Base string
}

func (f Files) copyPath() string  { return f.Base + ".sound" }
func (f Files) indexPath() string { return f.Base + ".index" }

func (f Files) summary() store.File[Summary] {
	return store.File[Summary]{Path: f.Base + ".json", Version: 1}
}

// Summary describes a preview.
type Summary struct {
	Seconds float64 `json:"duration_s"`
	// Peaks are the highest levels, from 0 to 255, of equal stretches of it.
	Peaks     []int  `json:"peaks"`
	MediaType string `json:"media_type"`
	// Copied says that the sound is a file of its own, and Indexed that an MP4
	// index goes before it.
	Copied  bool `json:"copied"`
	Indexed bool `json:"indexed"`
}

// Summary reads what Make stored.
func (f Files) Summary() (Summary, error) { return f.summary().Load() }

// Remove deletes the preview.
func (f Files) Remove() (err error) {
	for _, name := range []string{f.summary().Path, f.copyPath(), f.indexPath()} {
		if e := os.Remove(name); !errors.Is(e, fs.ErrNotExist) {
			err = errors.Join(err, e)
		}
	}
	return err
}

// Make makes the preview. Its memory does not depend on the recording's length.
func (f Files) Make(ctx context.Context) (err error) {
	defer func() {
		if r := recover(); r != nil { // the file is a site's, and the decoders are not all ours
			err = fmt.Errorf("%w (%v)", ErrNoSound, r)
		}
		if err != nil {
			err = errors.Join(err, f.Remove())
		}
	}()
	file, err := os.Open(f.Recording)
	if err != nil {
		return err
	}
	defer file.Close()
	var wave waveform
	s := Summary{MediaType: f.Format.MediaType()}
	if f.Format == extension.FLAC {
		err = readFLAC(ctx, file, &wave)
	} else {
		_, clean := surveyADTS(file)
		s.Copied = f.Format != extension.AAC || !clean
		if err = f.readFrames(ctx, file, &wave, &s); errors.Is(err, errDamaged) {
			wave, s.Copied = waveform{}, true
			err = f.readFrames(ctx, file, &wave, &s)
		}
	}
	if s.Seconds, s.Peaks = wave.seconds, wave.peaks(); err == nil && s.Seconds == 0 {
		err = ErrNoSound
	}
	if err != nil {
		return err
	}
	return f.summary().Save(s)
}

func readFLAC(ctx context.Context, r io.Reader, wave *waveform) error {
	stream, err := flac.New(r)
	if err != nil || stream.Info.SampleRate == 0 {
		return ErrNoSound
	}
	var pcm []byte
	for ctx.Err() == nil {
		frame, err := stream.ParseNext()
		if err != nil { // the end, or damage: either way, what came before plays
			return nil
		}
		pcm = pcm[:0]
		for i := range int(frame.BlockSize) {
			for _, channel := range frame.Subframes {
				pcm = binary.LittleEndian.AppendUint16(pcm, uint16(int64(channel.Samples[i])<<16>>stream.Info.BitsPerSample))
			}
		}
		wave.add(pcm, float64(frame.BlockSize)/float64(stream.Info.SampleRate))
	}
	return ctx.Err()
}

// errDamaged means that a recording cannot be played as it stands after all.
var errDamaged = errors.New("the recording has damaged frames")

func (f Files) readFrames(ctx context.Context, file *os.File, wave *waveform, s *Summary) error {
	playPath, out := f.Recording, bufio.NewWriter(io.Discard)
	if s.Copied {
		copied, err := os.Create(f.copyPath())
		if err != nil {
			return err
		}
		defer copied.Close()
		playPath = f.copyPath()
		out.Reset(copied)
	}
	var (
		playable sound.Playable
		failure  error
	)
	err := eachFrame(ctx, io.NewSectionReader(file, 0, math.MaxInt64), f.Format, func(frame sound.Frame) {
		dropped := playable.Dropped
		data, pcm, err := playable.Convert(frame)
		if failure == nil {
			failure = err
		}
		if playable.Dropped == dropped { // a frame that we cannot decode is drawn flat
			wave.add(pcm, frame.Duration().Seconds())
		}
		_, _ = out.Write(data) // Flush reports it
	})
	if err := errors.Join(err, failure, out.Flush()); err != nil {
		return err
	}
	if playable.Dropped > 0 && !s.Copied {
		return errDamaged
	}
	play, err := os.OpenFile(playPath, os.O_RDWR, 0)
	if err != nil {
		return err
	}
	defer play.Close()
	if err := play.Sync(); err != nil {
		return err
	}
	s.MediaType = extension.MP3.MediaType()
	if playable.Codec == sound.AAC {
		s.MediaType = extension.AAC.MediaType()
		if survey, clean := surveyADTS(play); clean {
			s.MediaType, s.Indexed = "audio/mp4", true
			return writeIndex(f.indexPath(), play, survey)
		}
	}
	return nil
}

func eachFrame(ctx context.Context, r io.Reader, format extension.Format, emit func(sound.Frame)) error {
	buffer := make([]byte, 32<<10)
	next := func() ([]byte, error) {
		n, err := r.Read(buffer)
		return buffer[:n], err
	}
	write := new(sound.Splitter).Write
	if format == extension.TS {
		next, write = mpegts.NewReader(r).Next, new(sound.Track).Write
	}
	for ctx.Err() == nil {
		data, err := next()
		write(data, emit)
		switch {
		case errors.Is(err, io.EOF):
			return nil
		case errors.Is(err, mpegts.ErrNotTransportStream):
			return ErrNoSound
		case err != nil:
			return err
		}
	}
	return ctx.Err()
}
