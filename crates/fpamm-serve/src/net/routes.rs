//! The routes. Each that gives data or takes an order looks at the secret before anything else.

use axum::body::Body;
use axum::extract::ws::WebSocketUpgrade;
use axum::extract::ws::rejection::WebSocketUpgradeRejection;
use axum::extract::{Path, State};
use axum::http::{HeaderMap, HeaderValue, header};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, put};
use axum::{Json, Router};
use fpamm_ledger::site::Holder;
use serde_json::{Value, json};

use super::access::{Denial, Desk, password};
use super::{bodies, metrics, socket};
use crate::hub::Order;
use crate::limits;
use crate::service::Input;

const SHOWN_STAYS: usize = 10;
const PROTOCOL: &str = "ocpp1.6";
const FILES: [(&str, &str, &str); 5] = [
    ("/", "text/html; charset=utf-8", include_str!("../../page/index.html")),
    ("/page.css", "text/css; charset=utf-8", include_str!("../../page/page.css")),
    ("/page.js", "text/javascript; charset=utf-8", include_str!("../../page/page.js")),
    ("/openapi.json", "application/json", include_str!("../../page/openapi.json")),
    ("/healthz", "text/plain", "ok\n"),
];
const GUARDS: [(header::HeaderName, &str); 4] = [
    (
        header::CONTENT_SECURITY_POLICY,
        "default-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    ),
    (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    (header::CACHE_CONTROL, "no-store"),
    (header::REFERRER_POLICY, "no-referrer"),
];

type Answer = Result<Json<Value>, Denial>;

pub(super) fn router(desk: Desk) -> Router {
    let file = |router: Router<Desk>, (path, kind, content): (&str, &'static str, &'static str)| {
        router.route(path, get(async move || ([(header::CONTENT_TYPE, kind)], content)))
    };
    let guarded = async |mut response: Response| {
        response.headers_mut().extend(GUARDS.map(|(name, value)| (name, HeaderValue::from_static(value))));
        response
    };
    (FILES.into_iter().fold(Router::new(), file))
        .route("/ocpp/{name}", get(ocpp))
        .route("/api/status", get(status))
        .route("/api/limits/{id}", put(set_limit).delete(lift_limit))
        .route("/api/meter", put(meter))
        .route("/api/role", get(role))
        .route("/api/me", get(me))
        .route("/api/me/stay", put(state))
        .route("/metrics", get(gauges))
        .fallback(async || Denial::from((404, "there is no such route: see /openapi.json")))
        .layer(axum::middleware::map_response(guarded))
        .with_state(desk)
}

async fn ocpp(
    State(desk): State<Desk>,
    Path(name): Path<String>,
    headers: HeaderMap,
    upgrade: Result<WebSocketUpgrade, WebSocketUpgradeRejection>,
) -> Response {
    let secret = password(&headers, &name);
    match desk.holder(secret.clone()).await {
        Ok(holder) if holder == Holder::Charger(name.clone()) => {}
        Err(denial) if denial.0 != 401 => return denial.into_response(),
        _ => {
            return (
                [(header::WWW_AUTHENTICATE, "Basic realm=\"fpamm\"")],
                Denial::from((401, "this charger's own name and secret are needed")),
            )
                .into_response();
        }
    }
    let upgrade = match upgrade {
        Ok(upgrade) => upgrade.protocols([PROTOCOL]),
        Err(rejection) => return rejection.into_response(),
    };
    // Some chargers name no protocol.
    if upgrade.selected_protocol().is_none() && headers.contains_key(header::SEC_WEBSOCKET_PROTOCOL) {
        return Denial::from((400, "only ocpp1.6 is spoken here")).into_response();
    }
    let upgrade = upgrade.read_buffer_size(2048).write_buffer_size(0).max_write_buffer_size(limits::MESSAGE_BYTES);
    upgrade
        .max_message_size(limits::MESSAGE_BYTES)
        .max_frame_size(limits::MESSAGE_BYTES)
        .on_upgrade(|own| socket::carry(own, desk, name, secret))
}

async fn carry_out(desk: &Desk, order: Order) -> Answer {
    desk.ask(|reply| Input::Order(order, reply)).await??;
    Ok(Json(json!({ "ok": true })))
}

async fn role(State(desk): State<Desk>, headers: HeaderMap) -> Answer {
    match desk.bearer(&headers).await? {
        Holder::Operator => Ok(Json(json!({ "role": "operator" }))),
        Holder::Account(_) => Ok(Json(json!({ "role": "account" }))),
        Holder::Charger(_) => Err((403, "a charger's secret opens only its own socket").into()),
    }
}

async fn status(State(desk): State<Desk>, headers: HeaderMap) -> Answer {
    desk.operator(&headers).await?;
    Ok(Json(desk.ask(|reply| Input::View(None, reply)).await?))
}

async fn gauges(desk: State<Desk>, headers: HeaderMap) -> Result<impl IntoResponse, Denial> {
    Ok((
        [(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")],
        metrics::text(&status(desk, headers).await?.0),
    ))
}

async fn set_limit(State(desk): State<Desk>, Path(id): Path<String>, headers: HeaderMap, body: Body) -> Answer {
    desk.operator(&headers).await?;
    carry_out(&desk, bodies::limit(id, bodies::json(body).await?, &desk.zone().await?)?).await
}

async fn lift_limit(State(desk): State<Desk>, Path(id): Path<String>, headers: HeaderMap) -> Answer {
    desk.operator(&headers).await?;
    carry_out(&desk, Order::Limit(id, None)).await
}

async fn meter(State(desk): State<Desk>, headers: HeaderMap, body: Body) -> Answer {
    desk.operator(&headers).await?;
    carry_out(&desk, bodies::meter(&bodies::json(body).await?)?).await
}

async fn me(State(desk): State<Desk>, headers: HeaderMap) -> Answer {
    let account = desk.account(&headers).await?;
    let mut view = desk.ask(|reply| Input::View(Some(account.clone()), reply)).await?;
    view["stays"] = json!(desk.read(move |ledger| ledger.last_stays(&account, SHOWN_STAYS)).await?);
    Ok(Json(view))
}

async fn state(State(desk): State<Desk>, headers: HeaderMap, body: Body) -> Answer {
    let account = desk.account(&headers).await?;
    carry_out(&desk, bodies::statement(account, bodies::json(body).await?, &desk.zone().await?)?).await
}
