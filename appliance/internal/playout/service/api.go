package service

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"slices"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/typed"
	"github.com/aerialbox/aerial/appliance/internal/playout"
	"github.com/aerialbox/aerial/appliance/internal/playout/library"
	"github.com/aerialbox/aerial/appliance/internal/playout/output"
	"github.com/aerialbox/aerial/appliance/internal/sound"
	"github.com/aerialbox/aerial/appliance/internal/web"
	"github.com/aerialbox/aerial/protocols/star/script"
	"github.com/aerialbox/aerial/protocols/textfile"
)

const testTimeout = 10 * time.Second

type nothing = struct{}

func (s *Service) registerAPI(routes *web.Routes) {
	routes.Open("GET /api/playout", web.Get(s.status))
	routes.Open("GET /api/playout/timeline", web.WithQuery("script", web.Get(func(r *http.Request) (*summary, error) {
		return s.summaryOf(r.Context(), r.FormValue("script"))
	})))
	routes.Guarded("POST /api/playout/check", web.Upload(library.MaxFileBytes, func(_ *http.Request, text []byte) (*summary, error) { return s.check(text) }))
	routes.Guarded("PUT /api/playout/files/{name}", web.Upload(library.MaxFileBytes, s.putFile))
	routes.Guarded("DELETE /api/playout/files/{name}", web.Get(func(r *http.Request) (nothing, error) {
		return nothing{}, s.stored(s.opts.Library.Delete(r.PathValue("name")))
	}))
	routes.Guarded("PUT /api/playout/rules", web.Call(func(_ *http.Request, rules []library.Rule) (nothing, error) {
		if rules == nil {
			return nothing{}, web.Errorf(http.StatusBadRequest, "send the whole list of rules; [] removes them all")
		}
		return nothing{}, s.stored(s.opts.Library.SetRules(rules))
	}))
	routes.Guarded("POST /api/playout/rehearsal", web.Call(s.rehearse))
	routes.Guarded("DELETE /api/playout/rehearsal", web.Get(func(*http.Request) (nothing, error) {
		s.engine.StopRehearsal()
		return nothing{}, nil
	}))
	routes.Guarded("POST /api/playout/test", web.Call(s.test))
}

// stored follows up a change to the library, and gives its error a status.
func (s *Service) stored(err error) error {
	switch {
	case err == nil:
		s.changed()
	case errors.Is(err, library.ErrRefused):
		return &web.Error{Status: http.StatusBadRequest, Err: err}
	case errors.Is(err, fs.ErrNotExist):
		return &web.Error{Status: http.StatusNotFound, Err: err}
	}
	return err
}

type upload struct {
	Warnings []playout.Problem `json:"warnings,omitempty"`
}

// putFile stores a file. A script is checked first, so a bad one never takes
// the place of a good one, and is stored as UTF-8, which every client reads.
func (s *Service) putFile(r *http.Request, data []byte) (upload, error) {
	name := r.PathValue("name")
	var result upload
	if library.IsScript(name) {
		sum, err := s.check(data)
		if err != nil {
			return result, err
		}
		if i := slices.IndexFunc(sum.Problems, func(p playout.Problem) bool { return !p.Warning }); i >= 0 {
			return result, web.Errorf(http.StatusUnprocessableEntity, "%s: %v", name, sum.Problems[i])
		}
		if data, err = textfile.Decode(data); err != nil {
			return result, err
		}
		result.Warnings = sum.Problems
	}
	return result, s.stored(s.opts.Library.Put(name, data))
}

type rehearsalRequest struct {
	Script string  `json:"script"`
	Offset float64 `json:"offset_s"`
	// From, such as "1:30", stands in for Offset.
	From string `json:"from"`
}

func (s *Service) rehearse(r *http.Request, req rehearsalRequest) (nothing, error) {
	if req.From != "" {
		from, err := typed.Seconds(req.From)
		if err != nil {
			return nothing{}, &web.Error{Status: http.StatusBadRequest, Err: err}
		}
		req.Offset = from.Seconds()
	}
	if req.Offset < 0 || req.Offset > script.MaxTime.Seconds() {
		return nothing{}, web.Errorf(http.StatusBadRequest, "start from 0 to %.0f seconds into the script", script.MaxTime.Seconds())
	}
	src, err := s.Load(r.Context(), req.Script)
	if err != nil {
		return nothing{}, &web.Error{Status: http.StatusBadRequest, Err: err}
	}
	s.engine.Rehearse(src, playout.Seconds(req.Offset))
	return nothing{}, nil
}

type testRequest struct {
	Output string `json:"output"`
	// Data is text for a serial port or the screen, or pin commands.
	Data string `json:"data"`
}

// test fires one event now. For the screen it is a rehearsal of one line.
func (s *Service) test(r *http.Request, req testRequest) (nothing, error) {
	outlets := s.rack.Outlets()
	i := slices.IndexFunc(outlets, func(o *output.Outlet) bool { return o.Name == req.Output })
	if i < 0 {
		return nothing{}, web.Errorf(http.StatusNotFound, "there is no output %.40q; set it up under Playout in the settings", req.Output)
	}
	outlet, data := outlets[i], []byte(req.Data)
	switch {
	case len(data) > output.MaxCommand:
		return nothing{}, web.Errorf(http.StatusBadRequest, "send at most %d KiB", output.MaxCommand>>10)
	case outlet.Kind == output.Screen:
		return nothing{}, s.testScreen(cmp.Or(req.Data, "This is a test"))
	case outlet.Kind == output.Audio:
		data = sound.Tone(1000, 0.5)
	}
	ctx, cancel := context.WithTimeout(r.Context(), testTimeout)
	defer cancel()
	done := make(chan error, 1)
	outlet.Fire(ctx, output.Cue{Data: data, Due: time.Now().Add(outlet.Lead), Done: func(err error) { done <- err }})
	if err := <-done; err != nil {
		return nothing{}, &web.Error{Status: http.StatusConflict, Err: err}
	}
	if outlet.Kind == output.Audio {
		outlet.Wait(ctx) // or the end of the request would cut the tone short
	}
	return nothing{}, nil
}

func (s *Service) testScreen(text string) error {
	quoted, err := json.Marshal(text)
	if err != nil {
		return err
	}
	src, err := playout.NewSource("screen test", fmt.Appendf(nil, `[[0, "text/plain", %s]]`, quoted), nil, s.conf.Load().client)
	if err == nil {
		s.engine.Rehearse(src, 0)
	}
	return err
}
