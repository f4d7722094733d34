package star

import (
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"
)

// reply is the answer to a command, whichever way it came.
type reply struct {
	status int // as in HTTP
	tag    string
	json   []byte
}

func failure(status int, tag, format string, args ...any) reply {
	return reply{status, tag, append(appendString([]byte(`{"error": `), fmt.Sprintf(format, args...)), '}')}
}

func (r reply) word() string {
	if r.status == http.StatusOK {
		return "OK"
	}
	return "ERROR"
}

// line is the RESPONSE of section 4.
func (r reply) line() []byte { return append([]byte(r.word()+" "+r.tag+" "), r.json...) }

// listings holds the replies that depend on the guide alone.
type listings struct {
	guide                       *Guide
	summary, services, channels []byte
}

func (s *Server) listings() *listings {
	guide := s.bridge.Guide()
	l := s.cache.Load()
	if l == nil || l.guide != guide {
		l = &listings{guide, encodeSummary(guide), encodeServices(guide), encodeChannels(guide)}
		s.cache.Store(l)
	}
	return l
}

func (s *Server) execute(command, argument string) reply {
	command, argument = strings.ToLower(command), strings.ToLower(strings.TrimSpace(argument))
	switch command {
	case "time":
		return s.timeReply("")
	case "echotime":
		if argument == "" {
			return failure(http.StatusBadRequest, "TIME", "echotime needs a timestamp, as in: echotime 1278346870.0")
		}
		return s.timeReply(argument)
	case "summary":
		return reply{http.StatusOK, "SUMMARY", s.listings().summary}
	case "services":
		return reply{http.StatusOK, "SERVICES", s.listings().services}
	case "channels":
		return reply{http.StatusOK, "CHANNELS", s.listings().channels}
	case "channel":
		if argument == "" {
			return failure(http.StatusBadRequest, "CHANNEL", "channel needs a name; the command channels lists them")
		}
		return s.channelReply(command, argument, func(c Channel) bool { return c.Name == argument })
	case "service":
		id, err := strconv.Atoi(argument)
		if err != nil {
			return failure(http.StatusBadRequest, "CHANNEL", "service needs a number; the command services lists them")
		}
		return s.channelReply(command, argument, func(c Channel) bool { return c.Service == id })
	}
	return failure(http.StatusBadRequest, tagOf(command),
		"unknown command %.40q; use time, echotime, summary, services, channels, channel or service", command)
}

// tagOf makes a COMMANDTAG, which is only letters, of an unknown command.
func tagOf(command string) string {
	if command == "" || len(command) > 32 || strings.Trim(command, "abcdefghijklmnopqrstuvwxyz") != "" {
		return "UNKNOWN"
	}
	return strings.ToUpper(command)
}

func (s *Server) timeReply(echo string) reply {
	now, ok := s.bridge.Now()
	if !ok {
		return failure(http.StatusServiceUnavailable, "TIME", "no broadcast time yet; try again when the bridge has a signal")
	}
	now = now.Round(time.Microsecond)
	local, summer := s.bridge.Local(now)
	return reply{http.StatusOK, "TIME", encodeTime(echo, local, summer)}
}

func (s *Server) channelReply(command, argument string, match func(Channel) bool) reply {
	if finder, ok := s.bridge.(Finder); ok {
		// Its own name or id comes first: a channel may be called "4".
		if id, found := finder.Find(argument); found && !slices.ContainsFunc(s.bridge.Guide().Channels, match) {
			match = func(c Channel) bool { return c.Service == id }
		}
	}
	for _, c := range s.bridge.Guide().Channels {
		if !match(c) {
			continue
		}
		return reply{http.StatusOK, "CHANNEL", encodeChannel(c)}
	}
	return failure(http.StatusNotFound, "CHANNEL", "no %s %.80q; the command %ss lists them", command, argument, command)
}
