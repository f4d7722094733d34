package node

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

// manifestInterval is how often a source reads its sender's transport file again.
const manifestInterval = 2 * time.Second

// Source is an nmos: source: the transport stream of another node's sender.
type Source struct {
	sender string
	client nmos.Client
	log    *slog.Logger
	urls   []string // of the transport file, kept for when no API answers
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

// Resolve returns the stream that the sender's transport file describes. While
// no API answers, it uses the file's URLs from last time.
func (s *Source) Resolve(ctx context.Context) (nmos.Stream, error) {
	urls, err := s.client.Locate(ctx, s.sender)
	if err == nil {
		s.urls = urls
	} else if s.urls == nil {
		return nmos.Stream{}, err
	}
	file, _, err := s.client.Fetch(ctx, s.urls)
	if err != nil {
		return nmos.Stream{}, fmt.Errorf("sender %s: %w", s.sender, err)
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

// Follow calls receive with the sender's stream, and again whenever a
// controller moves it. It returns when receive fails or ctx ends. A transport
// file that cannot be read again does not disturb reception.
func (s *Source) Follow(ctx context.Context, receive func(context.Context, nmos.Stream) error) error {
	stream, err := s.Resolve(ctx)
	for err == nil {
		reception, stop := context.WithCancel(ctx)
		moved := make(chan nmos.Stream, 1)
		go func(current nmos.Stream) {
			defer close(moved)
			if next, ok := s.awaitMove(reception, current); ok {
				moved <- next
				stop()
			}
		}(stream)
		func() {
			defer stop()
			err = receive(reception, stream)
		}()
		next, ok := <-moved
		if !ok || ctx.Err() != nil {
			break
		}
		s.log.Info("the NMOS sender has moved", "sender", s.sender, "destination", next.Destination)
		stream, err = next, nil
	}
	return err
}

func (s *Source) awaitMove(ctx context.Context, current nmos.Stream) (nmos.Stream, bool) {
	for {
		select {
		case <-ctx.Done():
			return nmos.Stream{}, false
		case <-time.After(manifestInterval):
		}
		if next, err := s.Resolve(ctx); err == nil && next != current {
			return next, true
		}
	}
}
