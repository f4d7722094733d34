package web

import (
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"
)

// Limits are those that differ between servers. None bounds the length of a
// body or of a reply: uploads and streams set their own deadlines as they go.
type Limits struct {
	// Clients is the most connections at once. A further one is closed at once,
	// so that it fails quickly and the others go on.
	Clients int64
	// Header is the time allowed for a TLS handshake, and for a request's header.
	Header time.Duration
}

// BoxLimits returns the limits of each of a box's ports.
func BoxLimits() Limits { return Limits{Clients: 4096, Header: 10 * time.Second} }

// Serve answers on l, with TLS unless config is nil, until ctx ends. The
// requests' contexts end with it.
func Serve(ctx context.Context, l net.Listener, config *tls.Config, h http.Handler, limits Limits, log *slog.Logger) error {
	// grace lets a request that caused the stop, such as a change of settings, get its answer.
	const grace = 2 * time.Second
	var clients atomic.Int64
	seldom := rate.Sometimes{Interval: time.Minute}
	level := slog.LevelWarn
	if config != nil {
		// Every browser that doubts the certificate breaks off a handshake.
		l, level = tls.NewListener(l, config), slog.LevelDebug
	}
	server := &http.Server{
		Handler: h, ReadHeaderTimeout: limits.Header, IdleTimeout: 2 * time.Minute, MaxHeaderBytes: 32 << 10,
		BaseContext: func(net.Listener) context.Context { return ctx },
		ErrorLog:    slog.NewLogLogger(log.Handler(), level),
		ConnState: func(conn net.Conn, state http.ConnState) {
			if state == http.StateClosed || state == http.StateHijacked {
				clients.Add(-1)
			} else if state == http.StateNew && clients.Add(1) > limits.Clients {
				conn.Close()
				seldom.Do(func() {
					log.Warn("refusing connections: too many are open", "address", l.Addr(), "limit", limits.Clients)
				})
			}
		},
	}
	defer server.Close()
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(l) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	closing, cancel := context.WithTimeout(context.WithoutCancel(ctx), grace)
	defer cancel()
	_ = server.Shutdown(closing) // what is left is cut by Close
	if err := <-failed; !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}
