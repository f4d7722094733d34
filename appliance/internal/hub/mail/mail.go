// Package mail sends plain-text messages over SMTP.
package mail

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"mime"
	"mime/quotedprintable"
	"net"
	"net/mail"
	"net/smtp"
	"net/textproto"
	"net/url"
	"strings"
	"time"
)

// patience bounds the sending of one message.
const patience = time.Minute

// Sender sends through one server.
type Sender struct {
	server *url.URL
	from   *mail.Address
}

// NewSender takes smtp://[USER:PASSWORD@]HOST[:PORT], which uses STARTTLS where
// it is offered, or smtps://…, which is TLS throughout. A bare HOST:PORT is smtp.
func NewSender(server, from string) (*Sender, error) {
	if !strings.Contains(server, "://") {
		server = "smtp://" + server
	}
	u, err := url.Parse(server)
	if err != nil || u.Hostname() == "" || u.Scheme != "smtp" && u.Scheme != "smtps" {
		return nil, errors.New("the mail server must be written smtp://[USER:PASSWORD@]HOST[:PORT] or smtps://…")
	}
	address, err := mail.ParseAddress(from)
	if err != nil {
		return nil, fmt.Errorf("the sender %q is not a mail address", from)
	}
	return &Sender{u, address}, nil
}

// Message is one message.
type Message struct {
	To, Subject, Body string
	// ID stays the same if the message has to be sent again, so that the reader's
	// program can drop the repeat.
	ID string
}

// ErrRejected marks a recipient or message that the server will never take.
var ErrRejected = errors.New("rejected")

// Send returns nil once the server has taken the message.
func (s *Sender) Send(ctx context.Context, m Message) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	client, err := s.connect(ctx)
	if err != nil {
		return fmt.Errorf("mail server %s: %w", s.server.Host, err)
	}
	defer client.Close()
	err = transfer(client, m.To, s.compose(m))
	if reply, ok := errors.AsType[*textproto.Error](err); ok && reply.Code >= 500 {
		return fmt.Errorf("%w: %w", ErrRejected, err)
	} else if err != nil {
		return err
	}
	_ = client.Quit() // the message has been taken
	return nil
}

// connect gets as far as MAIL FROM. The connection lasts until ctx ends.
func (s *Sender) connect(ctx context.Context) (*smtp.Client, error) {
	host, implicit := s.server.Hostname(), s.server.Scheme == "smtps"
	port := cmp.Or(s.server.Port(), map[bool]string{false: "25", true: "465"}[implicit])
	raw, err := new(net.Dialer).DialContext(ctx, "tcp", net.JoinHostPort(host, port))
	if err != nil {
		return nil, err
	}
	context.AfterFunc(ctx, func() { raw.Close() })
	conn, config := raw, &tls.Config{ServerName: host, MinVersion: tls.VersionTLS12}
	if implicit {
		conn = tls.Client(raw, config)
	}
	client, err := smtp.NewClient(conn, host)
	if err != nil {
		return nil, err
	}
	if err := client.Hello(s.domain()); err != nil {
		return nil, err
	}
	// A relay on this machine seldom has a valid certificate, and needs none.
	local := host == "localhost" || net.ParseIP(host).IsLoopback()
	if offered, _ := client.Extension("STARTTLS"); offered && !implicit && !local {
		if err := client.StartTLS(config); err != nil {
			return nil, err
		}
	}
	if user := s.server.User; user != nil {
		password, _ := user.Password()
		// PlainAuth refuses to send the password to another machine without TLS.
		if err := client.Auth(smtp.PlainAuth("", user.Username(), password, host)); err != nil {
			return nil, err
		}
	}
	return client, client.Mail(s.from.Address)
}

func transfer(client *smtp.Client, to string, text []byte) error {
	if err := client.Rcpt(to); err != nil {
		return err
	}
	w, err := client.Data()
	if err != nil {
		return err
	}
	if _, err := w.Write(text); err != nil {
		return err
	}
	return w.Close()
}

func (s *Sender) domain() string {
	return s.from.Address[strings.LastIndexByte(s.from.Address, '@')+1:]
}

func (s *Sender) compose(m Message) []byte {
	var b bytes.Buffer
	// Encoded words are folded, as a long subject would pass the limit on a line.
	subject := strings.ReplaceAll(mime.QEncoding.Encode("utf-8", m.Subject), "?= =?", "?=\r\n =?")
	fmt.Fprintf(&b, "From: %s\r\nTo: %s\r\nSubject: %s\r\nDate: %s\r\nMessage-ID: <%s@%s>\r\n",
		s.from, &mail.Address{Address: m.To}, subject, time.Now().Format(time.RFC1123Z), m.ID, s.domain())
	b.WriteString("Auto-Submitted: auto-generated\r\nMIME-Version: 1.0\r\n" +
		"Content-Type: text/plain; charset=utf-8\r\nContent-Transfer-Encoding: quoted-printable\r\n\r\n")
	w := quotedprintable.NewWriter(&b)
	_, _ = w.Write([]byte(m.Body)) // a Buffer takes everything
	w.Close()
	return b.Bytes()
}
