//! Shows the caught mail. It has a port of its own, so no route of the real server leads here.

use std::net::TcpListener;
use std::sync::Arc;

use actix_web::error::{ErrorInternalServerError, ErrorNotFound};
use actix_web::web::{Data, Html, Path, get};
use actix_web::{App, HttpResponse, HttpServer, Result, dev};
use askama::Template;
use mail_parser::{MessageParser, MimeHeaders};

use super::catcher::Mailbox;
use crate::domain::Time;

const MAILS_LISTED: usize = 200;

struct Inbox {
    mailbox: Arc<Mailbox>,
    request_form: String,
}

struct Caught {
    number: usize,
    to: String,
    subject: String,
    received: Time,
    text: String,
    html: String,
    /// Its name and its text.
    attachment: Option<(String, String)>,
}

#[derive(Template)]
#[template(path = "demo/inbox.html")]
struct InboxPage<'a> {
    mails: Vec<Caught>,
    open: Option<Caught>,
    request_form: &'a str,
}

impl Inbox {
    fn read(&self, number: usize) -> Option<Caught> {
        let raw = std::fs::read(self.mailbox.file(number)).ok()?;
        let mail = MessageParser::default().parse(&raw)?;
        Some(Caught {
            number,
            to: mail.to()?.first()?.address()?.into(),
            subject: mail.subject()?.into(),
            received: Time::from_timestamp(mail.date()?.to_timestamp(), 0)?,
            text: mail.body_text(0)?.into(),
            html: mail.body_html(0)?.into(),
            attachment: mail.attachment(0).and_then(|part| {
                Some((part.attachment_name()?.into(), part.text_contents()?.into()))
            }),
        })
    }

    fn find(&self, number: usize) -> Result<Caught> {
        self.read(number).ok_or_else(|| ErrorNotFound("There is no such mail."))
    }

    fn page(&self, mails: Vec<Caught>, open: Option<Caught>) -> Result<Html> {
        InboxPage { mails, open, request_form: &self.request_form }
            .render()
            .map(Html::new)
            .map_err(ErrorInternalServerError)
    }
}

async fn list(inbox: Data<Inbox>) -> Result<Html> {
    let newest = inbox.mailbox.count();
    inbox.page(
        (newest.saturating_sub(MAILS_LISTED)..=newest)
            .filter_map(|number| inbox.read(number))
            .collect(),
        None,
    )
}

async fn show(inbox: Data<Inbox>, number: Path<usize>) -> Result<Html> {
    inbox.page(vec![], Some(inbox.find(*number)?))
}

async fn html_part(inbox: Data<Inbox>, number: Path<usize>) -> Result<Html> {
    // Links open in a new tab, as they do in webmail.
    Ok(Html::new(inbox.find(*number)?.html.replacen("<head>", "<head><base target=\"_blank\">", 1)))
}

pub async fn stylesheet() -> HttpResponse {
    HttpResponse::Ok().content_type("text/css; charset=utf-8").body(crate::web::stylesheet())
}

pub fn server(
    listener: TcpListener,
    mailbox: Arc<Mailbox>,
    request_form: String,
) -> std::io::Result<dev::Server> {
    let inbox = Data::new(Inbox { mailbox, request_form });
    let server = HttpServer::new(move || {
        App::new()
            .app_data(inbox.clone())
            .route("/", get().to(list))
            .route("/mail/{number}", get().to(show))
            .route("/mail/{number}/html", get().to(html_part))
            .route("/style.css", get().to(stylesheet))
    });
    Ok(server.workers(1).disable_signals().listen(listener)?.run())
}
