package star

import (
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"
)

// HTTPReply answers a request of section 5, given its path and raw query. On a
// path that ends in "/dvb-bridge" the body is ["OK", "TAG", {...}] with status
// 200, as the BBC's own client expects; on any other it is the bare JSON. The
// body may be shared: do not change it.
func (s *Server) HTTPReply(path, query string) (status int, body []byte) {
	s.requests.Add(1)
	r := s.executeQuery(query)
	if strings.HasSuffix(path, "/dvb-bridge") {
		return http.StatusOK, fmt.Appendf(nil, `["%s", "%s", %s]`, r.word(), r.tag, r.json)
	}
	return r.status, r.json
}

func (s *Server) executeQuery(query string) reply {
	if len(query) > 3*MaxLine { // each byte may be escaped
		return tooLong("UNKNOWN")
	}
	var command, argument string
	for field := range strings.SplitSeq(query, "&") {
		key, value, _ := strings.Cut(field, "=")
		value, err := url.QueryUnescape(value)
		switch {
		case err != nil:
			return failure(http.StatusBadRequest, "UNKNOWN", "the query is not URL-encoded: %v", err)
		case strings.EqualFold(key, "command"):
			command = value
		case strings.EqualFold(key, "args"):
			argument = value
		}
	}
	if len(command)+len(argument) > MaxLine {
		return tooLong("UNKNOWN")
	}
	return s.execute(command, argument)
}

// HTTPHeader returns the header of every HTTP reply: any origin may read it,
// and nothing may cache it.
func HTTPHeader() http.Header {
	header := http.Header{}
	setHeader(header)
	return header
}

// setHeader makes one allocation where Header.Set would make four: every second
// screen in a room polls.
func setHeader(header http.Header) {
	values := []string{"application/json", "*", "no-store", "nosniff"}
	for i, key := range [...]string{"Content-Type", "Access-Control-Allow-Origin", "Cache-Control", "X-Content-Type-Options"} {
		header[key] = values[i : i+1 : i+1]
	}
}

// ServeHTTP serves HTTPReply. Mount it on /bridge and /dvb-bridge. A POST counts
// as a GET, since one revision of the BBC's client sends an empty one.
func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	header := w.Header()
	setHeader(header)
	status, body := http.StatusNoContent, []byte(nil)
	switch r.Method {
	case http.MethodGet, http.MethodHead, http.MethodPost:
		status, body = s.HTTPReply(r.URL.Path, r.URL.RawQuery)
	case http.MethodOptions:
		header.Set("Access-Control-Allow-Methods", "GET, HEAD, POST")
		header.Set("Access-Control-Allow-Headers", "*")
	default:
		header.Set("Allow", "GET, HEAD, POST, OPTIONS")
		refusal := failure(http.StatusMethodNotAllowed, "UNKNOWN", "use GET")
		status, body = refusal.status, refusal.json
	}
	// Without its length, a reply of over 2 KiB is sent in chunks.
	if body != nil {
		header["Content-Length"] = []string{strconv.Itoa(len(body))}
	}
	w.WriteHeader(status)
	_, _ = w.Write(body) // the client has gone, if this fails
}
