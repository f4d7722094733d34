package internet

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/sound"
	"github.com/aerialbox/aerial/appliance/internal/sound/speaker"
	"github.com/aerialbox/aerial/appliance/internal/sound/speaker/speakertest"
	"github.com/aerialbox/aerial/protocols/hls"
	"github.com/aerialbox/aerial/protocols/mediaselector"
)

const segmentTime = 96 * 1024 * time.Second / 48000

// faultyCDN sends live HLS on the fake clock, and meets each fault once.
type faultyCDN struct {
	segments [][]byte
	start    time.Time // of segment 0
	faults   map[int]string
	token    int
	frozenAt time.Time
}

func (c *faultyCDN) playlist() string {
	now := time.Now()
	if now.Sub(c.frozenAt) < 3*time.Second {
		now = c.frozenAt
	}
	end := min(int(now.Sub(c.start)/segmentTime), len(c.segments))
	first := max(0, end-6)
	text := fmt.Sprintf("#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXT-X-MEDIA-SEQUENCE:%d\n", first)
	for n := first; n < end; n++ {
		if n == 8 {
			text += "#EXT-X-DISCONTINUITY\n"
		}
		text += fmt.Sprintf("#EXTINF:%v,\n%d\n", segmentTime.Seconds(), n)
	}
	if end == len(c.segments) {
		text += "#EXT-X-ENDLIST\n"
	}
	return text
}

func (c *faultyCDN) base() string { return fmt.Sprintf("http://cdn.test/%d/", c.token) }

func (c *faultyCDN) Reopen(ctx context.Context, _ bool) (*http.Response, string, error) {
	return c.Get(ctx, c.base()+"list", nil)
}

func (c *faultyCDN) Get(ctx context.Context, url string, _ http.Header) (*http.Response, string, error) {
	time.Sleep(50 * time.Millisecond)
	answer := func(status int, body []byte) (*http.Response, string, error) {
		return &http.Response{StatusCode: status, Body: io.NopCloser(bytes.NewReader(body))}, url, nil
	}
	name, valid := strings.CutPrefix(url, c.base())
	if !valid {
		return answer(http.StatusForbidden, nil)
	}
	var n int
	if _, err := fmt.Sscan(name, &n); err != nil {
		return answer(http.StatusOK, []byte(c.playlist()))
	}
	fault := c.faults[n]
	delete(c.faults, n)
	switch fault {
	case "failed segment":
		return answer(http.StatusServiceUnavailable, nil)
	case "hung segment":
		<-ctx.Done()
		return nil, "", context.Cause(ctx)
	case "expired token":
		c.token++
		return answer(http.StatusForbidden, nil)
	case "stalled playlist":
		c.frozenAt = time.Now()
	}
	return answer(http.StatusOK, c.segments[n])
}

// On the fake clock the machine's load cannot starve the mixer, so any silence
// that is put in is the player's own fault.
func TestPlayingIsSampleContinuousThroughFaults(t *testing.T) {
	t.Parallel()
	const segments = 14
	frames := split(new(sound.Splitter), sine(t))
	cdn := &faultyCDN{faults: map[int]string{3: "failed segment", 4: "hung segment", 7: "expired token", 10: "stalled playlist"}}
	for n := range segments {
		var segment []byte
		for i := range 96 { // not a multiple of len(frames), so that the segments differ
			segment = append(segment, frames[(96*n+i)%len(frames)].Data...)
		}
		cdn.segments = append(cdn.segments, segment)
	}
	decoded, err := sound.Decode(bytes.NewReader(slices.Concat(cdn.segments...)))
	if err != nil {
		t.Fatal(err)
	}
	want := make([]int16, 2*segments*96*1024)
	if err := binary.Read(decoded, binary.LittleEndian, want); err != nil {
		t.Fatal(err)
	}

	synctest.Test(t, func(t *testing.T) {
		// The playlist is nearly a segment old, which leaves the least in reserve.
		cdn.start = time.Now().Add(-4*segmentTime + 100*time.Millisecond)
		reader, err := hls.NewReader(t.Context(), cdn, []byte(cdn.playlist()), cdn.base()+"list", hls.Options{Patience: patience})
		if err != nil {
			t.Fatal(err)
		}
		request := mediaselector.New(mediaselector.Options{}).NewRequest(mediaselector.State{}, nil)
		buffered := speaker.Buffer(t.Context(), tapOf(t, &hlsFeed{link: link{occasion: &occasion{Request: request}}, reader: reader}))
		defer buffered.Close()
		mixer, card := speakertest.New()
		if err := mixer.Play(t.Context(), buffered, nil); err != nil || len(cdn.faults) > 0 {
			t.Errorf("error %v; faults not met: %v", err, cdn.faults)
		}
		time.Sleep(2 * time.Second) // for the mixer
		got, want := trimSilence(card.Samples()), trimSilence(want)
		if !slices.Equal(got, want) {
			t.Errorf("%d samples were played, which differ from the stream's %d", len(got)/2, len(want)/2)
		}
	})
}

func trimSilence(samples []int16) []int16 {
	for len(samples) > 0 && samples[0] == 0 {
		samples = samples[1:]
	}
	for len(samples) > 0 && samples[len(samples)-1] == 0 {
		samples = samples[:len(samples)-1]
	}
	return samples
}
