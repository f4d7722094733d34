package player

import (
	"bytes"
	"errors"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/serve/player/mp4"
	"github.com/aerialbox/aerial/appliance/internal/station/media"
	"github.com/aerialbox/aerial/drivers/demo"
)

type source struct {
	*media.Queue
	format media.Format
}

func (s source) Format() media.Format { return s.format }
func (source) Close() error           { return nil }

// channel has a second of television waiting.
func channel(t *testing.T) source {
	t.Helper()
	m := demo.Default()
	m.Services = m.Services[:1]
	s, g := source{media.NewQueue(1 << 20), media.TransportStream}, demo.NewGenerator(m, time.Unix(1e9, 0))
	for range time.Second / demo.Tick {
		ts, err := g.Append(nil)
		if err != nil {
			t.Fatal(err)
		}
		s.Push(media.Chunk{Data: ts})
	}
	return s
}

func TestViewersAreLimited(t *testing.T) {
	p := NewPictures()
	var last media.Stream
	for range maxViewers {
		last = p.MP4(channel(t))
	}
	refused := p.MP4(channel(t))
	if _, err := refused.Next(t.Context()); err == nil || !strings.Contains(err.Error(), "limit") {
		t.Errorf("one too many: %v", err)
	}
	if err := errors.Join(refused.Close(), last.Close(), last.Close()); err != nil || len(p.viewers) != maxViewers-1 {
		t.Fatalf("%d viewers after one left, %v", len(p.viewers), err)
	}
	if chunk, err := p.MP4(channel(t)).Next(t.Context()); err != nil || !bytes.Contains(chunk.Data, []byte("ftyp")) {
		t.Errorf("after one left: %v", err)
	}
}

func TestRadioHasNoPictures(t *testing.T) {
	if _, err := NewPictures().MP4(source{format: media.PCM}).Next(t.Context()); !errors.Is(err, mp4.ErrNoPictures) {
		t.Error(err)
	}
}

func TestTheFileEndsWithItsReason(t *testing.T) {
	for _, reason := range []error{errors.New("the receiver was taken"), errNoPicture} {
		synctest.Test(t, func(t *testing.T) {
			s := channel(t)
			if !errors.Is(reason, errNoPicture) {
				s.End(reason)
			}
			stream := NewPictures().MP4(s)
			var last []byte
			chunk, err := stream.Next(t.Context())
			for ; err == nil; chunk, err = stream.Next(t.Context()) {
				last = chunk.Data
			}
			if !errors.Is(err, reason) || !bytes.Equal(last, mp4.Note{Error: reason.Error()}.Append(nil)) {
				t.Errorf("it ended with %q, %v", last, err)
			}
		})
	}
}
