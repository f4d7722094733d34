package webradio

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"strings"
	"time"
)

// maxReceivers keeps a count within any int.
const maxReceivers = 65535

// Backend holds a server's knowledge. Each method gets the HOST of the
// request. The message of an [*Error] is sent to the client; any other error
// is logged and reported without its details.
type Backend interface {
	Stations(ctx context.Context, host string) ([]Station, error)
	Queue(ctx context.Context, host string) ([]Job, error)
	Update(ctx context.Context, host string, updates []Update) error
	Receivers(ctx context.Context, host string, n int) error
	NextCheck(ctx context.Context, host string, t time.Time) error
}

// Extension answers a request that the draft does not define (section 4.3).
type Extension func(ctx context.Context, host, data string) (response string, err error)

// Handler answers requests, which are form POSTs, urlencoded or multipart.
type Handler struct {
	Backend    Backend
	Extensions map[string]Extension // by REQUEST, in lower case
	Log        *slog.Logger         // nil means slog.Default()
}

// ServeHTTP answers one request. An error-response has status 200.
func (h *Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "text/plain; charset=utf-8") // section 4.1
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Cache-Control", "no-store")
	if r.Method != http.MethodPost {
		w.Header().Set("Allow", http.MethodPost)
		w.WriteHeader(http.StatusMethodNotAllowed)
		_, _ = io.WriteString(w, errorPrefix+" requests are sent by POST\r")
		return
	}
	r.Body = http.MaxBytesReader(w, r.Body, MaxRequest)
	response, err := h.answer(r)
	if err != nil {
		refusal, ok := errors.AsType[*Error](err)
		if !ok {
			if r.Context().Err() == nil {
				cmp.Or(h.Log, slog.Default()).Error("web-radio request failed", "error", err)
			}
			refusal = &Error{"the server failed; try again later"}
		}
		response = errorPrefix + " " + oneLine(refusal.Message) + "\r"
	}
	_, _ = io.WriteString(w, response) // a client that has gone will ask again
}

func refuse(format string, args ...any) error {
	return &Error{fmt.Sprintf(format, args...)}
}

// parameters are those of section 4.2.
type parameters struct {
	host, request, data, version string
}

func readParameters(r *http.Request) (parameters, error) {
	form, err := readForm(r)
	if _, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return parameters{}, refuse("the request is longer than %d bytes", MaxRequest)
	}
	if err != nil {
		return parameters{}, refuse("the form cannot be read: %v", err)
	}
	var p parameters
	wanted := map[string]*string{"HOST": &p.host, "REQUEST": &p.request, "DATA": &p.data, "VERSION": &p.version}
	for name, values := range form {
		field := wanted[strings.ToUpper(name)]
		if field == nil {
			continue
		}
		if *field != "" || len(values) > 1 {
			return parameters{}, refuse("%s is given twice", strings.ToUpper(name))
		}
		*field = decodeText(values[0])
	}
	p.host, p.version = strings.TrimSpace(p.host), strings.TrimSpace(p.version)
	p.request = strings.ToLower(strings.TrimSpace(p.request))
	switch {
	case p.host == "":
		return p, refuse("HOST is missing: send the site's name")
	case p.request == "":
		return p, refuse("REQUEST is missing")
	case p.version != "" && p.version != version:
		return p, refuse("VERSION %.20q is not supported: this server speaks %s", p.version, version)
	}
	return p, nil
}

func (h *Handler) answer(r *http.Request) (string, error) {
	p, err := readParameters(r)
	if err != nil {
		return "", err
	}
	const ok = responseOK + "\r"
	ctx := r.Context()
	switch p.request {
	case requestStations:
		return lines(h.Backend.Stations(ctx, p.host))
	case requestQueue:
		return lines(h.Backend.Queue(ctx, p.host))
	case requestUpdate:
		updates, err := ParseUpdates(p.data)
		if err != nil {
			return "", refuse("%v", err)
		}
		return ok, h.Backend.Update(ctx, p.host, updates)
	case requestReceivers:
		n, err := parseNumber("the DATA of receivers", p.data, maxReceivers)
		if err != nil {
			return "", refuse("%v", err)
		}
		return ok, h.Backend.Receivers(ctx, p.host, int(n))
	case requestNextCheck:
		t, err := parseTime("the DATA of next_check", p.data)
		if err != nil {
			return "", refuse("%v", err)
		}
		return ok, h.Backend.NextCheck(ctx, p.host, t)
	}
	if extension := h.Extensions[p.request]; extension != nil {
		return extension(ctx, p.host, p.data)
	}
	return "", refuse("request %.40q is not implemented", p.request)
}

func lines[T fmt.Stringer](items []T, err error) (string, error) {
	var b strings.Builder
	for _, item := range items {
		b.WriteString(item.String())
		b.WriteByte('\r')
	}
	return b.String(), err
}
