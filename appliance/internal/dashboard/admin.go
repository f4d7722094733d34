package dashboard

import (
	"errors"
	"net/http"
	"runtime"
	"slices"
	"strconv"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/logbook"
	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/board/selftest"
	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/web"
)

// settingsView is the answer of /api/settings.
type settingsView struct {
	settings.View
	Path    string `json:"path"`
	Problem string `json:"problem,omitempty"`
	// SourcesOverridden says that --source takes the place of the file's sources.
	SourcesOverridden bool `json:"sources_overridden"`
}

func (d *dashboard) settings(*http.Request) (settingsView, error) {
	return settingsView{d.Store.View(), d.Store.Path(), d.settingsProblem(), d.SourcesOverridden}, nil
}

func (d *dashboard) saveSettings(r *http.Request, change settings.Change) (settingsView, error) {
	if change.Text == nil && len(change.Values) == 0 {
		return settingsView{}, web.Errorf(http.StatusBadRequest, `send {"values": {"KEY": "VALUE"}} or {"text": "the whole file"}`)
	}
	err := d.Store.Try(change, d.CheckSource)
	if err == nil {
		err = d.Store.TryPins(change, d.Board.CheckPin)
	}
	if err == nil {
		err = d.Store.Edit(change)
	}
	if _, ok := errors.AsType[*settings.Error](err); ok {
		return settingsView{}, web.Errorf(http.StatusBadRequest, "%w", err)
	} else if errors.Is(err, settings.ErrStale) {
		return settingsView{}, web.Errorf(http.StatusConflict, "%w", err)
	} else if err != nil {
		return settingsView{}, err
	}
	d.Log.Info("settings saved", "client", r.RemoteAddr)
	return d.settings(r)
}

// logPage is the answer to GET /api/logs.
type logPage struct {
	// Started tells runs apart: the entries' numbers begin again in each.
	Started time.Time       `json:"started"`
	Entries []logbook.Entry `json:"entries"`
}

func (d *dashboard) logs(r *http.Request) (logPage, error) {
	var after uint64
	if text := r.URL.Query().Get("after"); text != "" {
		var err error
		if after, err = strconv.ParseUint(text, 10, 64); err != nil {
			return logPage{}, web.Errorf(http.StatusBadRequest, "after must be the number of an entry")
		}
	}
	return logPage{d.Started.UTC(), d.Logs.Since(after)}, nil
}

// system is the answer to GET /api/system: the status, with what only the owner sees.
type system struct {
	status
	Parts    []supervise.State `json:"parts"`
	Platform string            `json:"platform"`
}

func (d *dashboard) system(*http.Request) (system, error) {
	parts := slices.Clone(d.Parts())
	for i := range parts {
		parts[i].Error = d.redact(parts[i].Error)
	}
	return system{d.status(), parts, runtime.GOOS + "/" + runtime.GOARCH + ", " + runtime.Version()}, nil
}

// testReport is the answer to POST /api/selftest.
type testReport struct {
	selftest.Report
	Text string `json:"text"`
}

func (d *dashboard) selfTest(r *http.Request) (testReport, error) {
	if !d.testing.TryLock() {
		return testReport{}, web.Errorf(http.StatusConflict, "a self-test is running already; try again in a few seconds")
	}
	defer d.testing.Unlock()
	report := d.SelfTest(r.Context())
	return testReport{report, report.String()}, nil
}
