package hub

import (
	"fmt"
	"mime"
	"net/http"
	"os"
	"strings"
	"time"
	"unicode"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/hub/db"
	"github.com/aerialbox/aerial/appliance/internal/monitor/extension"
	"github.com/aerialbox/aerial/appliance/internal/web"
)

type recordingView struct {
	Job    jobView          `json:"job"`
	Format extension.Format `json:"format"`
	Bytes  int64            `json:"bytes"`
	// Fault is set if the file at the hub is not the one that was delivered.
	Fault    db.Fault  `json:"fault,omitempty"`
	SHA256   string    `json:"sha256"`
	Received time.Time `json:"received"`
	Keep     bool      `json:"keep"`
	// File is the path of the recording itself.
	File string `json:"file"`
	// Audio is the path of its sound for a browser. Until there is one, or if
	// there cannot be, NoAudio says why.
	Audio   string `json:"audio,omitempty"`
	NoAudio string `json:"no_audio,omitempty"`
}

type recordingDetail struct {
	recordingView
	Report *extension.Report `json:"report"`
	// Waveform is nil without Audio.
	Waveform *waveformView `json:"waveform"`
}

type waveformView struct {
	Seconds float64 `json:"duration_s"`
	Peaks   []int   `json:"peaks"`
}

func (h *Hub) recordingView(r db.Recording) recordingView {
	base := fmt.Sprintf("/api/recordings/%d", r.Job.Number)
	v := recordingView{Job: h.jobView(r.Job), Format: r.Format, Bytes: r.Bytes, Fault: r.Fault, SHA256: r.SHA256, Received: r.Received, Keep: r.Keep, File: base + "/file"}
	switch r.Preview {
	case db.PreviewReady:
		v.Audio = base + "/audio"
	case "":
		v.NoAudio = "the sound is being prepared"
	default:
		v.NoAudio = r.Preview
	}
	return v
}

func (h *Hub) listRecordings(r *http.Request) ([]recordingView, error) {
	offset, limit, err := paging(r)
	if err != nil {
		return nil, err
	}
	site, err := h.querySite(r)
	if err != nil {
		return nil, err
	}
	list, err := h.db.Recordings(site, clip(r.URL.Query().Get("q"), 200), offset, limit)
	return views(list, h.recordingView), err
}

// recording finds the recording that the path names.
func (h *Hub) recording(r *http.Request) (db.Recording, error) {
	found, err := h.db.Recording(number(r, "job"))
	if err == nil && found.Removed {
		err = web.Errorf(http.StatusNotFound, "the recording has been deleted")
	}
	return found, err
}

func (h *Hub) showRecording(found db.Recording) (d recordingDetail, err error) {
	d.recordingView = h.recordingView(found)
	if d.Report, err = h.db.Report(found.Job.Number); err != nil || d.Audio == "" {
		return d, err
	}
	summary, err := h.files(found.Job.Number, found.Format).Summary()
	if err != nil || summary.MediaType == "" { // someone has cleared the previews
		defer supervise.Nudge(h.previewNow)
		found.Preview = ""
		d.recordingView = h.recordingView(found)
		return d, h.db.SetPreview(found.Job.Number, "")
	}
	d.Waveform = &waveformView{summary.Seconds, summary.Peaks}
	return d, nil
}

type keeping struct {
	Keep bool `json:"keep"`
}

func (h *Hub) keepRecording(r *http.Request, in keeping) (recordingView, error) {
	found, err := h.recording(r)
	if err != nil {
		return recordingView{}, err
	}
	found.Keep = in.Keep
	return h.recordingView(found), h.db.SetKeep(found.Job.Number, in.Keep)
}

func (h *Hub) deleteRecording(found db.Recording) (done, error) {
	return done{}, h.removeRecording(found.Job.Number, found.Format)
}

func (h *Hub) setRetention(_ *http.Request, rule db.Retention) (db.Retention, error) {
	defer supervise.Nudge(h.choresNow)
	return rule, h.db.SetRetention(rule)
}

func (h *Hub) serveFile(w http.ResponseWriter, r *http.Request) error {
	found, err := h.recording(r)
	if err != nil {
		return err
	}
	job := found.Job
	file, err := os.Open(h.files(job.Number, found.Format).Recording)
	if err != nil {
		return fmt.Errorf("opening the recording: %w", err)
	}
	defer file.Close()
	words := strings.FieldsFunc(job.Site+" "+job.Station, func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) })
	name := fmt.Sprintf("%d-%s-%s.%s", job.Number, clip(strings.Join(words, "-"), 120), job.Start.Format("20060102T150405Z"), found.Format)
	w.Header().Set("Content-Type", found.Format.MediaType())
	w.Header().Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": name}))
	w.Header().Set("ETag", `"`+found.SHA256+`"`)
	http.ServeContent(w, r, "", found.Received, file)
	return nil
}

func (h *Hub) serveAudio(w http.ResponseWriter, r *http.Request) error {
	found, err := h.recording(r)
	if err != nil {
		return err
	}
	if v := h.recordingView(found); v.Audio == "" {
		return web.Errorf(http.StatusConflict, "%s", v.NoAudio)
	}
	return h.files(found.Job.Number, found.Format).Serve(w, r)
}
