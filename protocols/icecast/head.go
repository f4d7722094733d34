package icecast

import (
	"bufio"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"strings"
)

const maxInnerLines = 100

var (
	innerStart  = regexp.MustCompile(`(?i)^\s*(icy \d|http/1\.|icy-[a-z])`)
	innerStatus = regexp.MustCompile(`(?i)^(?:icy|http/1\.\d) +(\d{3})`)
)

// ReadInnerHeader moves into header the fields that start a body, if any do. A
// proxy that does not know "ICY 200 OK" passes the whole answer on as its body.
func ReadInnerHeader(body *bufio.Reader, header http.Header) error {
	if start, _ := body.Peek(12); !innerStart.Match(start) { // an error shows again at the next read
		return nil
	}
	begun := false
	for range maxInnerLines {
		raw, err := body.ReadSlice('\n')
		if err != nil {
			break
		}
		line := strings.TrimSpace(string(raw))
		if line == "" && begun {
			return nil
		}
		begun = line != ""
		if status := innerStatus.FindStringSubmatch(line); status != nil && status[1] != "200" {
			return fmt.Errorf("the server answered ICY %s; it may be full or off the air", status[1])
		}
		if name, value, found := strings.Cut(line, ":"); found {
			header.Set(strings.TrimSpace(name), strings.TrimSpace(value))
		}
	}
	return errors.New("the server's ICY headers do not end")
}
