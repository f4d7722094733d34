package web

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"reflect"
	"strings"
	"time"
)

// MaxJSON is the largest request body that ReadJSON accepts, in bytes.
const MaxJSON = 1 << 20

// bodyTimeout bounds the time that ReadBody waits for a whole body.
const bodyTimeout = 2 * time.Minute

// Error is a failure with the HTTP status that reports it.
type Error struct {
	Status int
	Err    error
}

func (e *Error) Error() string { return e.Err.Error() }
func (e *Error) Unwrap() error { return e.Err }

// Errorf returns an *Error. Its text, which the user sees, should name the
// cause and the remedy.
func Errorf(status int, format string, args ...any) error {
	return &Error{Status: status, Err: fmt.Errorf(format, args...)}
}

// WriteError answers {"error": "…"} with the status of the *Error in err, or 500.
func WriteError(w http.ResponseWriter, err error) {
	status := http.StatusInternalServerError
	if e, ok := errors.AsType[*Error](err); ok {
		status = e.Status
	}
	WriteJSON(w, status, errorReply{err.Error()})
}

type errorReply struct {
	Error string `json:"error"`
}

// WriteJSON answers with value.
func WriteJSON[T any](w http.ResponseWriter, status int, value T) {
	body, err := json.Marshal(value)
	if err != nil {
		http.Error(w, "encoding the answer: "+err.Error(), http.StatusInternalServerError)
		return
	}
	h := w.Header()
	h.Set("Content-Type", "application/json")
	h.Set("Cache-Control", "no-store")
	h.Set("X-Content-Type-Options", "nosniff")
	w.WriteHeader(status)
	_, _ = w.Write(append(body, '\n')) // fails only if the client has gone
}

// ReadBody returns the request's body, or an *Error if it is over limit bytes.
func ReadBody(w http.ResponseWriter, r *http.Request, limit int64) ([]byte, error) {
	tooLarge := Errorf(http.StatusRequestEntityTooLarge, "the request is too large: the limit is %d bytes", limit)
	if r.ContentLength > limit {
		return nil, tooLarge
	}
	// A writer without deadlines (a test's recorder) has no slow client either.
	control := http.NewResponseController(w)
	_ = control.SetReadDeadline(time.Now().Add(bodyTimeout))
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, limit))
	if _, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return nil, tooLarge
	}
	if err != nil {
		return nil, Errorf(http.StatusBadRequest, "reading the request: %w", err)
	}
	_ = control.SetReadDeadline(time.Time{})
	return body, nil
}

// ReadJSON decodes a body of at most MaxJSON bytes. It refuses unknown fields.
// An empty body is the zero value.
func ReadJSON[T any](w http.ResponseWriter, r *http.Request) (T, error) {
	var value T
	body, err := ReadBody(w, r, MaxJSON)
	body = bytes.TrimSpace(bytes.TrimPrefix(body, []byte("\xef\xbb\xbf")))
	if err != nil || len(body) == 0 {
		return value, err
	}
	dec := json.NewDecoder(bytes.NewReader(body))
	dec.DisallowUnknownFields()
	if err := dec.Decode(&value); err != nil {
		return value, Errorf(http.StatusBadRequest, "the request is not the JSON expected here: %s", strings.TrimPrefix(err.Error(), "json: "))
	}
	if dec.InputOffset() != int64(len(body)) {
		return value, Errorf(http.StatusBadRequest, "the request goes on after its JSON value: send one value")
	}
	return value, nil
}

// Raw makes a handler of a function that writes its own answer, unless it fails.
func Raw(f func(http.ResponseWriter, *http.Request) error) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if err := f(w, r); err != nil {
			WriteError(w, err)
		}
	}
}

// Get makes a handler of a function that reads no JSON body and answers JSON.
func Get[Out any](f func(*http.Request) (Out, error)) http.Handler {
	return Describe(Raw(func(w http.ResponseWriter, r *http.Request) error {
		out, err := f(r)
		if err == nil {
			WriteJSON(w, http.StatusOK, out)
		}
		return err
	}), Doc{Out: reflect.TypeFor[Out]()})
}

// Call makes a handler of a function that takes JSON and answers JSON. Use
// struct{} for a side that is empty.
func Call[In, Out any](f func(*http.Request, In) (Out, error)) http.Handler {
	return Describe(Raw(func(w http.ResponseWriter, r *http.Request) error {
		in, err := ReadJSON[In](w, r)
		if err == nil {
			Get(func(r *http.Request) (Out, error) { return f(r, in) }).ServeHTTP(w, r)
		}
		return err
	}), Doc{In: reflect.TypeFor[In](), Out: reflect.TypeFor[Out]()})
}

// Upload is like Call for a body that is a file of at most limit bytes.
func Upload[Out any](limit int64, f func(*http.Request, []byte) (Out, error)) http.Handler {
	return Describe(Raw(func(w http.ResponseWriter, r *http.Request) error {
		file, err := ReadBody(w, r, limit)
		if err == nil {
			Get(func(r *http.Request) (Out, error) { return f(r, file) }).ServeHTTP(w, r)
		}
		return err
	}), Doc{Takes: "application/octet-stream", Out: reflect.TypeFor[Out]()})
}
