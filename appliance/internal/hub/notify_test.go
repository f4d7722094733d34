package hub

import (
	"io"
	"mime"
	"mime/quotedprintable"
	"net"
	netmail "net/mail"
	"net/textproto"
	"strings"
	"testing"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/mail"
	"github.com/aerialbox/aerial/protocols/webradio"
)

// smtpServer answers each RCPT with the next of replies.
func smtpServer(t *testing.T, replies ...string) (address string, messages chan string) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { listener.Close() })
	messages = make(chan string, len(replies))
	go func() {
		for _, reply := range replies {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			c := textproto.NewConn(conn)
			for answer := "220 ready"; c.PrintfLine("%s", answer) == nil; {
				line, err := c.ReadLine()
				if answer = "250 ok"; err != nil {
					break
				} else if strings.HasPrefix(line, "RCPT") {
					answer = reply
				} else if line == "DATA" && c.PrintfLine("354 go on") == nil {
					text, _ := c.ReadDotBytes()
					messages <- string(text)
				}
			}
			conn.Close()
		}
	}()
	return listener.Addr().String(), messages
}

func TestMailIsRetriedAndStaysText(t *testing.T) {
	address, messages := smtpServer(t, "451 try later", "250 ok", "550 no such user")
	sender, err := mail.NewSender(address, "hub@example.org")
	must(t, err)
	b := newBench(t, Options{Mail: sender})
	must(t, b.db.PutStations(1, webradio.Station{Name: "ČRo Plus", Band: "NET"}))
	b.schedule(`,"notify":"Ann <ann@example.org>","station":"ČRo Plus"`)
	b.post("A", "A", "queue_update", `1:ERROR no signal\: aerial down`)
	b.post("A", "A", "queue_update", "1:ERROR said twice")
	if err := b.sendMail(t.Context()); err == nil {
		t.Fatal("a refusal passed unnoticed")
	}
	must(t, b.db.MailLater(1, time.Now().Add(-time.Second)), b.sendMail(t.Context()))
	m, err := netmail.ReadMessage(strings.NewReader(<-messages))
	must(t, err)
	subject, err := new(mime.WordDecoder).DecodeHeader(m.Header.Get("Subject"))
	body, err2 := io.ReadAll(quotedprintable.NewReader(m.Body))
	must(t, err, err2)
	if subject != "Job 1 failed: ČRo Plus at A [missed] no signal: aerial down" || m.Header.Get("To") != "<ann@example.org>" || !strings.Contains(string(body), "no signal: aerial down") {
		t.Errorf("%q to %q: %s", subject, m.Header.Get("To"), body)
	}

	b.schedule(`,"notify":"nobody@example.org"`)
	b.post("A", "A", "queue_update", "2:COMPLETE x")
	must(t, b.sendMail(t.Context()))
	if unsent, err := b.db.UnsentMail(); unsent != 0 || len(messages) != 0 {
		t.Errorf("%d messages wait and %d more were sent: %v", unsent, len(messages), err)
	}
}
