package dvbtuner

import (
	"bytes"
	"net/http"
	"slices"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/web"
	"github.com/aerialbox/aerial/drivers/dvb"
)

// maxChannelFile is the largest upload, in bytes.
const maxChannelFile = 16 << 20

// Status is the answer to GET /api/scan.
type Status struct {
	// State is idle, scanning, done or failed.
	State    string `json:"state"`
	Message  string `json:"message,omitempty"`
	Receiver string `json:"receiver,omitempty"`
	// Paused says that a scan has given its tuner back for now. Message says why.
	Paused bool `json:"paused,omitempty"`
	Progress
	Scanned     time.Time         `json:"scanned,omitzero"`
	Multiplexes []MultiplexStatus `json:"multiplexes"`
}

// MultiplexStatus is a known multiplex.
type MultiplexStatus struct {
	Multiplex
	// Source is the setting that fixes a tuner on it.
	Source string `json:"source"`
	// Chosen says that a tuner rests on it.
	Chosen bool `json:"chosen"`
}

// Started is the answer to POST /api/scan.
type Started struct {
	Imported int           `json:"imported"`
	Skipped  []dvb.Skipped `json:"skipped"`
}

// Status returns the state of scanning, and what is known.
func (k *Tuners) Status() Status {
	k.mu.Lock()
	defer k.mu.Unlock()
	s := k.status
	if k.asked {
		s = Status{State: "scanning"}
	} else if p := k.progress.Load(); p != nil {
		s.Progress = *p
	}
	s.Scanned, s.Multiplexes = k.plan.Scanned, []MultiplexStatus{}
	for _, m := range k.plan.Multiplexes {
		chosen := slices.ContainsFunc(k.inOrder(), func(u *unit) bool { return covers(u.home, m.Tuning) })
		s.Multiplexes = append(s.Multiplexes, MultiplexStatus{Multiplex: m, Source: m.Tuning.URL(0), Chosen: chosen})
	}
	return s
}

// Scan starts a scan, after importing channelFile if that is not empty. Its
// errors are *web.Error.
func (k *Tuners) Scan(channelFile []byte) (Started, error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	started := Started{Skipped: []dvb.Skipped{}}
	if k.cancel != nil && !k.gentle {
		return started, web.Errorf(http.StatusConflict, "a scan is under way; wait for it, or stop it")
	}
	if len(bytes.TrimSpace(channelFile)) > 0 {
		tunings, skipped, err := k.plan.Import(bytes.NewReader(channelFile))
		if err != nil {
			return started, &web.Error{Status: http.StatusBadRequest, Err: err}
		}
		started.Imported, started.Skipped = len(tunings), append(started.Skipped, skipped[:min(len(skipped), 100)]...)
		if err := k.File.Save(k.plan); err != nil {
			return started, err
		}
	}
	if k.asked = true; k.cancel != nil {
		k.cancel() // this scan takes the place of one that goes in stretches
	} else if k.due() == nil {
		if k.asked = false; started.Imported > 0 {
			return started, nil // kept for when a tuner comes
		}
		return started, web.Errorf(http.StatusConflict, "no DVB tuner can scan; attach one, leave the source setting empty, and for cable or satellite import a channel file")
	}
	supervise.Nudge(k.wake)
	return started, nil
}

// Stop ends the scan under way, keeping what it has found.
func (k *Tuners) Stop() {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.asked = false; k.cancel != nil {
		k.cancel()
	}
	if k.scan != nil || len(k.plan.Pending) > 0 {
		k.status = Status{State: "idle", Message: "The scan was stopped."}
		k.scan, k.plan.Pending = nil, nil
		k.save()
		k.assign()
	}
}

// Register adds the routes.
func (k *Tuners) Register(routes *web.Routes) {
	routes.Open("GET /api/scan", web.Get(func(*http.Request) (Status, error) { return k.Status(), nil }))
	routes.Guarded("DELETE /api/scan", web.Get(func(*http.Request) (struct{}, error) {
		k.Stop()
		return struct{}{}, nil
	}))
	routes.Guarded("POST /api/scan", web.Upload(maxChannelFile, func(_ *http.Request, file []byte) (Started, error) {
		return k.Scan(bytes.TrimPrefix(file, []byte("{}"))) // an empty JSON body is no file
	}))
}
