package nmossender

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"path"
	"strings"
	"time"

	"github.com/aerialbox/aerial/protocols/nmos"
)

// How often a source reads its sender's transport file, and that file's URLs, again.
const (
	manifestInterval = time.Second
	locateInterval   = 30 * time.Second
)

// Source is an nmos: source: the transport stream of another node's sender.
type Source struct {
	sender string
	client nmos.Client
	log    *slog.Logger

	manifest nmos.Manifest
	located  time.Time
}

// ParseSource reads nmos:SENDER_ID?api=URL, where api may be repeated, or nmos:
// followed by the URL of a sender resource.
func ParseSource(text string, log *slog.Logger) (*Source, error) {
	usage := errors.New("write an NMOS source as nmos:SENDER_ID?api=http://HOST:PORT/x-nmos/node/v1.3/")
	_, rest, _ := strings.Cut(strings.TrimSpace(text), ":")
	id, rawQuery, _ := strings.Cut(rest, "?")
	query, err := url.ParseQuery(rawQuery)
	apis := query["api"]
	if query.Del("api"); err != nil || len(query) > 0 {
		return nil, usage
	}
	if api, sender, ok := strings.Cut(id, "/senders/"); ok {
		if strings.HasPrefix(api, "//") {
			api = "http:" + api
		}
		id, apis = sender, append([]string{api + "/"}, apis...)
	}
	if id = strings.Trim(id, "/"); id == "" || path.Base(id) != id || len(apis) == 0 {
		return nil, usage
	}
	for _, api := range apis {
		if u, err := url.Parse(api); err != nil || (u.Scheme != "http" && u.Scheme != "https") || u.Host == "" {
			return nil, usage
		}
	}
	return &Source{sender: id, client: nmos.Client{APIs: apis}, log: log}, nil
}

// String names the source, without the passwords that its URLs may hold.
func (s *Source) String() string { return "nmos:" + s.sender }

// fetch reads the transport file. It goes to the API only now and then, or when
// the URLs that it knows have failed, so that it outlasts a dead API.
func (s *Source) fetch(ctx context.Context) ([]byte, error) {
	if time.Since(s.located) < locateInterval {
		if file, _, err := s.client.Fetch(ctx, s.manifest); err == nil {
			return file, nil
		}
	}
	if manifest, err := s.client.Locate(ctx, s.sender); err == nil {
		s.manifest = manifest
	} else if s.manifest.URLs == nil {
		return nil, err
	}
	s.located = time.Now()
	file, _, err := s.client.Fetch(ctx, s.manifest)
	if err != nil {
		return nil, fmt.Errorf("sender %s: %w", s.sender, err)
	}
	return file, nil
}

// resolve returns the stream that the sender's transport file describes.
func (s *Source) resolve(ctx context.Context) (nmos.Stream, error) {
	file, err := s.fetch(ctx)
	if err != nil {
		return nmos.Stream{}, err
	}
	streams, err := nmos.ParseSDP(file)
	if err != nil {
		return nmos.Stream{}, fmt.Errorf("sender %s: %w", s.sender, err)
	}
	for _, stream := range streams {
		if stream.Format == nmos.MP2T {
			return stream, nil
		}
	}
	return nmos.Stream{}, fmt.Errorf("sender %s sends %.40q: choose one that sends a transport stream (%s)", s.sender, streams[0].Format, nmos.MP2T)
}

// follow calls receive with the sender's stream, and again whenever a
// controller moves it. It returns when receive fails or ctx ends. A transport
// file that cannot be read again does not disturb reception.
func (s *Source) follow(ctx context.Context, stream nmos.Stream, receive func(context.Context, nmos.Stream) error) error {
	for {
		current, stop := context.WithCancel(ctx)
		moved := make(chan nmos.Stream, 1)
		go func(from nmos.Stream) {
			defer close(moved)
			if to, ok := s.awaitMove(current, from); ok {
				moved <- to
				stop()
			}
		}(stream)
		err := receive(current, stream)
		stop()
		var ok bool
		if stream, ok = <-moved; !ok || ctx.Err() != nil {
			return err
		}
		s.log.Info("the NMOS sender has moved", "sender", s.sender, "destination", stream.Destination)
	}
}

func (s *Source) awaitMove(ctx context.Context, current nmos.Stream) (nmos.Stream, bool) {
	for {
		select {
		case <-ctx.Done():
			return nmos.Stream{}, false
		case <-time.After(manifestInterval):
		}
		if next, err := s.resolve(ctx); err == nil && next != current {
			return next, true
		}
	}
}
