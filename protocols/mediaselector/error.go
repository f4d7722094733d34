package mediaselector

import (
	"bytes"
	"cmp"
	"encoding/xml"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"strings"
)

const maxErrorBody = 64 << 10

// The ids that the client acts on ("Error Responses").
const (
	idNotAvailable         = "notavailable"
	idSelectionUnavailable = "selectionunavailable"
)

// Error ends a Request: MediaSelector is not contacted for it again.
type Error struct {
	// Status is the HTTP status, or 0 if the trouble was not an error response.
	Status int `json:"status,omitempty"`
	// ID is the service's error id in lower case, such as "geolocation", if it gave one.
	ID string `json:"id,omitempty"`
	// Cause describes trouble other than an error response.
	Cause string `json:"cause,omitempty"`
}

// Error explains the failure and its remedy in plain words, then gives the
// status and the id.
func (e *Error) Error() string {
	if e.Status == 0 {
		return e.Cause + "; try again later"
	}
	return fmt.Sprintf("%s (MediaSelector: %s)", e.explain(), strings.TrimSpace(fmt.Sprintf("HTTP %d %s", e.Status, e.ID)))
}

func (e *Error) explain() string {
	switch e.ID {
	case "badrequest":
		return "the stream's URL is not valid; use it exactly as the broadcaster lists it"
	case "unauthorized":
		return "this stream needs a sign-in, which this client does not have; choose a public stream"
	case "geolocation":
		return "this stream is not offered in your country; choose an international stream of the station"
	case "forbidden":
		return "access to this stream is denied; use a URL from the broadcaster's public station list"
	case "unknownorigin":
		return "this URL is only for approved web pages; use one without /cors/1"
	case idNotAvailable:
		return "this stream is unknown, not available yet or has expired; check its URL"
	case idSelectionUnavailable:
		return "the station exists but is not offered in this format or quality; choose another of its streams"
	}
	if e.Status >= 500 {
		return "the service is unavailable at the moment; try again later"
	}
	return "the request was refused; check the stream's URL"
}

var (
	// The documented JSON sample lacks a comma, so no JSON decoder reads it.
	jsonResult = regexp.MustCompile(`(?:^|[^\\])"result"\s*:\s*"([^"\\]*)"`)
	validID    = regexp.MustCompile(`^[a-z0-9_.-]{1,64}$`)
)

// readError reads an error response. It does not close the body.
func readError(resp *http.Response) *Error {
	e := &Error{Status: resp.StatusCode, ID: cleanID(resp.Header.Get("X-MS-Error"))}
	if e.ID == "" {
		body, _ := io.ReadAll(io.LimitReader(resp.Body, maxErrorBody)) // half a body may still hold the id
		e.ID = cmp.Or(cleanID(xmlID(body)), cleanID(jsonID(body)))
	}
	if e.ID == "" && e.Status == http.StatusNotFound {
		e.ID = idNotAvailable // the HTML page has no id, and stands for this one
	}
	return e
}

func cleanID(id string) string {
	if id = strings.ToLower(strings.TrimSpace(id)); validID.MatchString(id) {
		return id
	}
	return ""
}

func jsonID(body []byte) string {
	if m := jsonResult.FindSubmatch(body); m != nil {
		return string(m[1])
	}
	return ""
}

func xmlID(body []byte) string {
	d := xml.NewDecoder(bytes.NewReader(body))
	d.Strict = false
	d.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil } // ids are ASCII
	for {
		token, err := d.Token()
		if err != nil {
			return ""
		}
		if start, ok := token.(xml.StartElement); ok && start.Name.Local == "error" {
			for _, attr := range start.Attr {
				if attr.Name.Local == "id" {
					return attr.Value
				}
			}
		}
	}
}
