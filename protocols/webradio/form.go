package webradio

import (
	"io"
	"mime"
	"net/http"
	"net/url"
	"strings"
)

// readForm returns the form in a request's body, which the caller has limited.
func readForm(r *http.Request) (url.Values, error) {
	mediaType, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type")) // any other is read as urlencoded
	if mediaType == "multipart/form-data" {
		parts, err := r.MultipartReader()
		if err != nil {
			return nil, err
		}
		// The body is no larger than the memory allowed, so no file is made.
		form, err := parts.ReadForm(MaxRequest)
		if err != nil {
			return nil, err
		}
		return form.Value, nil
	}
	body, err := io.ReadAll(r.Body)
	if err != nil {
		return nil, err
	}
	return url.ParseQuery(escapeStrays(string(body)))
}

// escapeStrays escapes each semicolon, and each percent sign that begins no
// escape. Hand-made clients and curl -d send them so, and net/url would
// refuse the whole form.
func escapeStrays(body string) string {
	var b strings.Builder
	for i := range len(body) {
		switch {
		case body[i] == ';':
			b.WriteString("%3B")
		case body[i] == '%' && (i+2 >= len(body) || strings.Trim(body[i+1:i+3], "0123456789ABCDEFabcdef") != ""):
			b.WriteString("%25")
		default:
			b.WriteByte(body[i])
		}
	}
	return b.String()
}
