package service

import (
	"context"
	"fmt"
	"net/http"

	"github.com/aerialbox/aerial/appliance/internal/playout"
	"github.com/aerialbox/aerial/appliance/internal/playout/output"
	"github.com/aerialbox/aerial/appliance/internal/web"
)

const (
	// maxMarks is how many events of each kind a timeline draws; of more, an
	// even sample.
	maxMarks = 500
	// maxSummaries bounds the cache of them.
	maxSummaries = 16
)

// summary is a script checked and laid out for the timeline.
type summary struct {
	OK       bool              `json:"ok"`
	Problems []playout.Problem `json:"problems"`
	Events   int               `json:"events"`
	Seconds  float64           `json:"duration_s"`
	Marks    []mark            `json:"marks"`
}

type mark struct {
	Seconds float64     `json:"at_s"`
	Output  output.Kind `json:"output"`
	Line    int         `json:"line"`
	Text    string      `json:"text"`
}

// summarise describes a source, or the error that reading it gave.
func (s *Service) summarise(src *playout.Source, err error) (*summary, error) {
	sum := &summary{Problems: playout.Problems(err), Marks: []mark{}}
	if len(sum.Problems) > 0 {
		return sum, nil
	} else if err != nil {
		return nil, err
	}
	sum.Problems = append([]playout.Problem{}, src.Check(s.rack)...)
	sum.OK, sum.Events = playout.Sound(sum.Problems), len(src.Script.Events)
	total, seen := map[output.Kind]int{}, map[output.Kind]int{}
	for _, e := range src.Script.Events {
		total[output.KindOf(e)]++
		sum.Seconds = e.At.Seconds()
	}
	for _, e := range src.Script.Events {
		kind := output.KindOf(e)
		if stride := (total[kind] + maxMarks - 1) / maxMarks; seen[kind]%stride == 0 {
			sum.Marks = append(sum.Marks, mark{e.At.Seconds(), kind, e.Line, playout.Describe(&e, textLength)})
		}
		seen[kind]++
	}
	return sum, nil
}

// check summarises a script that has not been stored.
func (s *Service) check(text []byte) (*summary, error) {
	s.reading.Lock()
	defer s.reading.Unlock()
	return s.summarise(playout.NewSource("script", text, s.opts.Library, s.conf.Load().client))
}

// summaryOf describes a stored script, or the one from a URL that is playing.
// Anyone may ask, so it never fetches.
func (s *Service) summaryOf(ctx context.Context, name string) (*summary, error) {
	s.reading.Lock()
	defer s.reading.Unlock()
	now := s.engine.Status()
	key, read := fmt.Sprint(name, now.Rehearsal, now.Programme.Zero), func() (*playout.Source, error) { return now.Source, nil }
	if now.Source == nil || now.Source.Base == nil || now.Source.Name != name {
		f, ok := s.opts.Library.Find(name)
		if !ok || !f.Script {
			return nil, web.Errorf(http.StatusNotFound, "no script is called %.60q; upload it first", name)
		}
		key, read = f.Name, func() (*playout.Source, error) { return s.Load(ctx, f.Name) }
	}
	if sum := s.summaries[key]; sum != nil {
		return sum, nil
	}
	sum, err := s.summarise(read())
	if err != nil {
		return nil, err
	}
	if len(s.summaries) == maxSummaries {
		clear(s.summaries)
	}
	s.summaries[key] = sum
	return sum, nil
}
