// Package transport is the kind of source that is a ready-made transport
// stream: a file, UDP, RTP, HTTP, or the demo's.
package transport

import (
	"context"
	"io"
	"strings"

	"github.com/aerialbox/aerial/appliance/internal/base/version"
	"github.com/aerialbox/aerial/appliance/internal/source"
	"github.com/aerialbox/aerial/appliance/internal/source/multiplex"
	"github.com/aerialbox/aerial/appliance/internal/station/clock"
	"github.com/aerialbox/aerial/drivers/demo"
	"github.com/aerialbox/aerial/drivers/tsinput"
)

// Name is that of the kind.
const Name = "streams"

// Kind returns the kind. It takes what no other does: a path, or an unknown
// scheme, which it refuses with the list of those that there are.
func Kind() source.Kind {
	return source.Kind{
		Name: Name, Schemes: []string{"demo", "udp", "rtp", "http", "https", "file", source.Other},
		Check: func(text string) error {
			if isDemo(text) {
				return nil
			}
			return tsinput.Check(text)
		},
		Probe: func(ctx context.Context, text string, o source.ProbeOptions) (source.Report, error) {
			return multiplex.ProbeSource(ctx, tsinput.Name(text), !IsFile(text), o, func(ctx context.Context) (io.ReadCloser, error) { return open(ctx, text) })
		},
		Start: func(env source.Env) (source.Running, error) {
			return &source.Each{Start: func(e source.Entry) func() { return start(env, e) }}, nil
		},
	}
}

func start(env source.Env, e source.Entry) (stop func()) {
	s := &multiplex.Stream{ID: env.Tuners.FreeID("source", e.Place), Name: tsinput.Name(e.Text), URL: e.Text, Origin: clock.Replay, Settings: env.Settings}
	s.Open = func(ctx context.Context) (io.ReadCloser, error) { return open(ctx, e.Text) }
	if path, _ := tsinput.Path(e.Text); IsFile(e.Text) {
		s.Open = func(ctx context.Context) (io.ReadCloser, error) { return tsinput.Replay(ctx, path) }
	} else if !isDemo(e.Text) {
		s.Origin = clock.Network
	}
	return s.AddTo(env.Tuners).Remove
}

func isDemo(text string) bool { return strings.HasPrefix(strings.ToLower(text), "demo:") }

// IsFile reports whether a source of this kind is a file.
func IsFile(text string) bool {
	_, isFile := tsinput.Path(text)
	return isFile && !isDemo(text)
}

// open reads a file at full speed.
func open(ctx context.Context, text string) (io.ReadCloser, error) {
	if isDemo(text) {
		return io.NopCloser(demo.Live(ctx, demo.Default())), nil
	}
	return tsinput.Open(ctx, text, tsinput.Options{UserAgent: version.UserAgent()})
}
