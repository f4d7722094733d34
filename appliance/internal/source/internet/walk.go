package internet

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/sound"
	"github.com/aerialbox/aerial/protocols/hls"
	"github.com/aerialbox/aerial/protocols/playlist"
)

// candidate is a URL that may lead to sound.
type candidate struct {
	selections []string // the URL, then any that may stand in for it
	depth      int      // how many playlists led to it
}

func (c candidate) url() string { return c.selections[0] }

// connection is a candidate that has given sound.
type connection struct {
	candidate
	feed    feed
	first   []sound.Frame // what it has given, until that is taken
	opening opening
	close   func()
	// bearer is the station's URL that led to it, and rest the entries that follow it there.
	bearer string
	rest   []candidate
}

// walk returns the first of queue, or of the playlists in it, that gives sound.
// Its error is lasting, or a refusal, only if no entry's is more hopeful.
func (l link) walk(life context.Context, queue []candidate) (*connection, error) {
	var report error
	seen := map[string]bool{l.avoid: true}
	for len(queue) > 0 && len(seen) <= maxLinks && life.Err() == nil {
		next := queue[0]
		if queue = queue[1:]; seen[next.url()] || next.depth > maxLinkDepth {
			continue
		}
		seen[next.url()] = true
		c, entries, err := l.try(life, next)
		if c != nil {
			c.rest = queue
			return c, nil
		}
		if err != nil && (report == nil || hope(err) > hope(report)) {
			report = err
		}
		queue = slices.Concat(entries, queue[:min(len(queue), playlist.MaxEntries)])
	}
	if life.Err() != nil {
		return nil, context.Cause(life)
	}
	if report == nil {
		report = fmt.Errorf("%w: its playlists lead only to one another", errUnusable)
	}
	return nil, report
}

// hope ranks errors by how likely another try is to help.
func hope(err error) int {
	if _, answered := errors.AsType[refusal](err); answered {
		return 1
	}
	if lasting(err) {
		return 0
	}
	return 2
}

// try opens a candidate, and returns its first frames or a playlist's entries.
func (l link) try(life context.Context, from candidate) (c *connection, entries []candidate, err error) {
	ctx, cancel := context.WithCancelCause(life)
	timeout := time.AfterFunc(bearerTimeout, func() { cancel(fmt.Errorf("no sound came in %v; check the network", bearerTimeout)) })
	defer func() {
		if timeout.Stop(); err != nil && ctx.Err() != nil && !errors.Is(err, context.Cause(ctx)) {
			err = context.Cause(ctx)
		}
		if c == nil {
			cancel(err)
		}
	}()
	l.selections, l.again = from.selections, new(string)
	found, links, err := l.open(ctx)
	for _, url := range links {
		entries = append(entries, candidate{selections: []string{url}, depth: from.depth + 1})
	}
	if found == nil {
		return nil, entries, err
	}
	found.candidate, found.close = from, func() { cancel(nil) }
	if err := found.probe(ctx); err != nil {
		return nil, nil, err
	}
	if l.accept != nil {
		if err := l.accept(found); err != nil {
			return nil, nil, err
		}
	}
	return found, nil, nil
}

// probe reads the first frames.
func (c *connection) probe(ctx context.Context) error {
	for len(c.first) < probeFrames {
		frames, _, err := c.feed.next(ctx)
		switch {
		case errors.Is(err, io.EOF):
			return fmt.Errorf("%w: it ends without AAC or MP3 sound", errUnusable)
		case errors.Is(err, errHungUp):
			return fmt.Errorf("%w before any AAC or MP3 sound; check the station's URL", err)
		case err != nil:
			return err
		}
		c.first = append(c.first, frames...)
	}
	c.opening = openingOf(c.opening.length, c.first)
	return nil
}

// open starts on whatever is behind the link: sound, or a playlist, whose URLs
// it returns. The connection lasts until ctx ends.
func (l link) open(ctx context.Context) (*connection, []string, error) {
	resp, final, err := l.request(ctx)
	if err != nil {
		return nil, nil, err
	}
	context.AfterFunc(ctx, func() { resp.Body.Close() })
	body, err := l.content(resp)
	if err != nil {
		return nil, nil, err
	}
	label := resp.Header.Get("Content-Type")
	kind, foreign := sniff(body, label)
	if foreign != "" {
		return nil, nil, fmt.Errorf("%w: %s sent %s; choose a stream in AAC or MP3", errUnusable, host(final), foreign)
	}
	if kind == textContent {
		return l.openText(ctx, body, final, label)
	}
	length := resp.ContentLength
	if length >= endlessLength {
		length = -1
	}
	return &connection{feed: newPlainFeed(l, body, kind, length >= 0), opening: opening{length: length}}, nil, nil
}

func (l link) openText(ctx context.Context, body *bufio.Reader, url, label string) (*connection, []string, error) {
	text, err := io.ReadAll(io.LimitReader(body, hls.MaxPlaylist+1))
	switch {
	case err != nil:
		return nil, nil, fmt.Errorf("reading the playlist: %w", err)
	case len(text) > hls.MaxPlaylist:
		return nil, nil, fmt.Errorf("%w: its playlist is larger than %d MiB", errUnusable, hls.MaxPlaylist>>20)
	case hls.IsPlaylist(text):
		f, err := newHLSFeed(ctx, l, text, url)
		if err != nil {
			return nil, nil, err
		}
		return &connection{feed: f, opening: opening{length: -1}}, nil, nil
	}
	links, err := playlist.Parse(text, url, label)
	if err != nil {
		return nil, nil, fmt.Errorf("%w: %s sent %w; use the URL of an HLS, AAC or MP3 stream", errUnusable, host(url), err)
	}
	return nil, links, nil
}
