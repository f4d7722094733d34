package hub

import (
	"errors"
	"io"
	"net/http"
	"sync"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/hub/siteauth"
	"github.com/aerialbox/aerial/appliance/internal/monitor/extension"
	"github.com/aerialbox/aerial/appliance/internal/monitor/relay"
	"github.com/aerialbox/aerial/appliance/internal/sound"
	"github.com/aerialbox/aerial/appliance/internal/web"
	"github.com/aerialbox/aerial/protocols/mpegts"
)

const (
	// liveSilence ends a connection from a site that sends nothing.
	liveSilence = 45 * time.Second
	// liveGrace keeps listeners while a site whose connection broke comes back.
	liveGrace = 15 * time.Second
	// liveOverrun is how long after its job's end a stream is cut off.
	liveOverrun = 5 * time.Minute
)

// liveJobs are the streams being relayed.
type liveJobs struct {
	mu    sync.Mutex
	byJob map[int64]*liveJob
}

// liveJob is one stream, as the site sends it and as a browser can play it.
type liveJob struct {
	original, audio relay.Channel
	// sender counts the site's connections. Only the latest is heard.
	sender int
}

func (l *liveJobs) find(job int64) *liveJob {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.byJob[job]
}

// connect takes a new connection from the site. current reports whether it is
// still the latest; end closes the stream if so.
func (l *liveJobs) connect(job int64) (stream *liveJob, current func() bool, end func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.byJob == nil {
		l.byJob = map[int64]*liveJob{}
	}
	if l.byJob[job] == nil {
		l.byJob[job] = &liveJob{}
	}
	stream = l.byJob[job]
	stream.sender++
	mine := stream.sender
	current = func() bool {
		l.mu.Lock()
		defer l.mu.Unlock()
		return stream.sender == mine
	}
	return stream, current, func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		if stream.sender == mine {
			delete(l.byJob, job)
			stream.original.Close()
			stream.audio.Close()
		}
	}
}

func (h *Hub) receiveLive(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Connection", "close") // or a refusal would wait for the stream to end
	job, err := h.db.SiteJob(siteauth.Site(r.Context()).ID, number(r, "job"))
	format := extension.FormatOf(r.Header.Get("Content-Type"))
	switch {
	case err != nil:
		http.Error(w, "this site has no such job", http.StatusNotFound)
		return
	case job.Over():
		http.Error(w, "the job is over", http.StatusGone)
		return
	case format == "" || format == extension.FLAC:
		http.Error(w, "a live stream must be audio/aac, audio/mpeg or video/mp2t", http.StatusUnsupportedMediaType)
		return
	}
	stream, current, end := h.live.connect(job.Number)
	control, cutOff := http.NewResponseController(w), job.End().Add(liveOverrun)
	err = stream.pump(format, readerFunc(func(p []byte) (int, error) {
		if !current() || time.Now().After(cutOff) {
			return 0, errors.New("the stream was replaced or ran too long")
		}
		_ = control.SetReadDeadline(time.Now().Add(liveSilence)) // not every writer has deadlines
		return r.Body.Read(p)
	}))
	if !errors.Is(err, io.EOF) {
		time.AfterFunc(liveGrace, end)
		http.Error(w, "the stream broke off", http.StatusBadRequest)
		return
	}
	end()
	w.WriteHeader(http.StatusNoContent)
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }

// pump publishes a stream in whole frames or packets, until r fails or ends.
func (l *liveJob) pump(format extension.Format, r io.Reader) error {
	var (
		playable         sound.Playable
		split            sound.Splitter
		track            sound.Track
		original, listen []byte
		packets          = mpegts.NewReader(r)
		buffer           = make([]byte, 16<<10)
	)
	convert := func(f sound.Frame) {
		data, _, _ := playable.Convert(f) // the original goes on without it
		listen = append(listen, data...)
	}
	for {
		var err error
		if listen = listen[:0]; format == extension.TS {
			original, err = packets.Next()
			track.Write(original, convert)
		} else {
			var n int
			n, err = r.Read(buffer)
			original = original[:0]
			split.Write(buffer[:n], func(f sound.Frame) {
				original = append(original, f.Data...)
				convert(f)
			})
		}
		l.original.Publish(format.MediaType(), original)
		if playable.Codec == sound.MP3 {
			l.audio.Publish(extension.MP3.MediaType(), listen)
		} else {
			l.audio.Publish(extension.AAC.MediaType(), listen)
		}
		if err != nil {
			return err
		}
	}
}

// listenLive serves a live job as the site sends it, or its sound for a browser.
func (h *Hub) listenLive(forBrowser bool) http.HandlerFunc {
	// STREAM and the stream itself travel apart, so a listener may be a little early.
	const attempts, interval = 50, 100 * time.Millisecond
	return func(w http.ResponseWriter, r *http.Request) {
		n := number(r, "job")
		for range attempts {
			if stream := h.live.find(n); stream != nil {
				channel := &stream.original
				if forBrowser {
					channel = &stream.audio
				}
				if channel.MediaType() != "" {
					channel.ServeHTTP(w, r)
					return
				}
			} else if job, err := h.db.Job(n); err != nil || job.Stream == "" {
				break
			}
			if !supervise.Sleep(r.Context(), interval, nil) {
				return
			}
		}
		web.WriteError(w, web.Errorf(http.StatusNotFound, "that job is not live at the hub now, or has no sound that a browser can play"))
	}
}
