package mp4

import (
	"encoding/binary"

	"github.com/bluenviron/mediacommon/v2/pkg/formats/fmp4"
	"github.com/bluenviron/mediacommon/v2/pkg/formats/mp4/codecs"

	"github.com/aerialbox/aerial/protocols/mpegts"
)

const (
	second = mpegts.TimestampRate
	// longestPicture is the step in timestamps beyond which they have jumped.
	longestPicture = second
	// usualPicture is the duration of a picture whose successor never came.
	usualPicture = second / 25
)

// pictures puts pictures on the file's timeline, which has no holes: after a
// loss or a jump it goes on from the next entry as if that came next.
type pictures struct {
	running bool
	// The timestamp stamp is the time at on the timeline.
	stamp, at int64
	// entered is when the entry that this run began with is shown, and shown
	// the latest that any picture is.
	entered, shown int64
	joiner         *joiner

	held    *fmp4.Sample // the picture at at, which lacks its duration
	samples []*fmp4.Sample
	base    int64 // the time of samples[0]
	size    int   // of samples
}

// place returns where a timestamp lies on the timeline.
func (t *pictures) place(stamp int64) int64 { return t.at + since(stamp, t.stamp) }

func (t *pictures) add(p picture, pts, dts int64) {
	at, offset := t.place(dts), since(pts, dts)
	if len(p.units) == 0 || offset < 0 || offset > 2*second {
		t.running = false
		return
	}
	if at <= t.at || at > t.at+longestPicture {
		t.running = false
	}
	switch {
	case !t.running && p.entry == nil:
		return
	case !t.running:
		if at = 0; t.held != nil {
			at = max(t.at, t.shown-offset) + usualPicture
		}
		t.running, t.entered, t.joiner = true, at+offset, nil
		if _, is := p.entry.(*codecs.H264); is {
			t.joiner = &joiner{pps: map[uint32]parameters{}}
		}
	case at+offset < t.entered: // it is predicted from pictures before the entry
		return
	}
	if t.joiner != nil {
		t.joiner.mend(p.units)
	}
	var payload []byte
	for _, unit := range p.units {
		payload = append(binary.BigEndian.AppendUint32(payload, uint32(len(unit))), unit...)
	}
	if t.held != nil {
		t.held.Duration = uint32(at - t.at)
		t.samples, t.size = append(t.samples, t.held), t.size+len(t.held.Payload)
	}
	t.held = &fmp4.Sample{PTSOffset: int32(offset), IsNonSyncSample: p.entry == nil, Payload: payload}
	t.stamp, t.at, t.shown = dts, at, max(t.shown, at+offset)
}

// take returns the pictures since the last call.
func (t *pictures) take() *fmp4.PartTrack {
	track := &fmp4.PartTrack{ID: pictureTrack, BaseTime: uint64(t.base), Samples: t.samples}
	t.samples, t.size, t.base = nil, 0, t.at
	return track
}
