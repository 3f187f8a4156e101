//! What a column's name says of it, in the languages that ledgers and logs are most often kept in.

/// Words that end the name of a code.
const CODE: &str = "id uid udi uuid guid no nr num number ref reference key code cd zip zipcode postcode phone \
    port status mcc sku plz nummer numero numéro codigo código codice cep account acct konto compte cuenta conto \
    conta centre center kostenstelle gl ledger fund iban";
/// Endings that make a code of a name written as one word, such as `userid` or `Kundennummer`.
const CODE_ENDINGS: &str = "id no nr num nummer code konto";
const MEASURE: &str = "amount amt value price cost total count quantity qty age size score x y of balance \
    salary income bytes length weight duration population sum avg mean min max rate energy sales revenue \
    latency area volume distance years";
const ENTITY: &str = "card user customer client cust account acct vendor supplier merchant payee payer party \
    beneficiary employee claimant member patient device host server node ip terminal machine sensor meter \
    product prod item sku shop store branch site station job service bidder buyer seller driver vehicle email \
    lieferant kreditor kunde kunden konto karte artikel fournisseur compte carte produit proveedor cliente \
    cuenta tarjeta producto fornitore fornecedor leverancier klant 取引先 顧客 商品 供应商 客户";
const PAYEE: &str = "vendor supplier merchant payee beneficiary creditor counterparty party contractor recipient lieferant \
    kreditor empfänger zahlungsempfänger fournisseur bénéficiaire beneficiario beneficiário proveedor fornitore fornecedor \
    favorecido credor leverancier leverantör leverandør dodavatel 取引先 供应商";
const PAYER: &str = "card cardholder user employee claimant buyer payer driver karte carte tarjeta";
const CUSTOMER: &str = "customer client cust debtor kunde kunden debitor cliente klant 顧客 客户";
const DESCRIPTION: &str = "description details narrative particulars memo verwendungszweck buchungstext libellé \
    concepto descrição histórico omschrijving";
const DOCUMENT: &str = "invoice inv bill order voucher receipt document doc ref reference transaction txn tx \
    tran payment po tender rechnung rechnungsnummer beleg belegnummer facture factura fattura factuur documento cheque check 請求書";
const AMOUNT: &str =
    "amount amt betrag montant importe importo valor monto bedrag belopp kwota сумма 金額 金额";
/// Money, unless a better-named column is.
const MONEY: &str = "total value val price cost spend paid payment gross net sum fare fee charge debit sales \
    revenue summe preis prix precio prezzo";
const MONEY_OUT: &str =
    "out debit debits withdrawal withdrawals withdrawn soll ausgang débit cargo";
const MONEY_IN: &str = "in credit credits deposit deposits haben eingang crédit abono";
const BILLED: &str = "billed billing gross brutto";
/// Money that stands beside what moved.
const BESIDE: &str = "original orig foreign budget discount";
const TAX: &str = "tax vat gst mwst ust tva iva";
const WITH_OR_WITHOUT: &str =
    "inc incl including includes ex exc excl excluding excludes before after of";
const BALANCE: &str = "balance saldo solde kontostand";
const TIME: &str = "time date datetime timestamp ts at on created updated modified posted epoch when day datum \
    zeit fecha data hora heure tijd дата 日付 日期 時間 时间";
/// Dates that are about a row, and not when it happened.
const OTHER_TIME: &str =
    "birth born dob due expiry expiration expires valid end signup joined opened registered";
/// Dates on which a row was only entered.
const ENTRY_TIME: &str = "posting posted post entered processed";
const CURRENCY: &str = "currency ccy curr währung waehrung wkz devise moneda moeda valuta waluta divisa валюта 通貨 币种";
const TICK: &str = "step cycle tick time period timestep";

/// A column's name as words in lower case: those of `invoiceNo`, `Invoice_no.` or `zip5`.
pub struct Name(Vec<String>);

fn is_among(word: &str, words: &str) -> bool {
    words.split(' ').any(|known| known == word)
}

impl Name {
    pub fn new(name: &str) -> Self {
        let chars: Vec<char> = name.chars().collect();
        let mut spaced = String::new();
        for (index, &c) in chars.iter().enumerate() {
            let follows_lower = index > 0 && chars[index - 1].is_lowercase();
            let ends_capitals =
                index > 1 && chars.get(index + 1).is_some_and(|next| next.is_lowercase());
            if c.is_uppercase() && (follows_lower || ends_capitals) {
                spaced.push(' ');
            }
            spaced.push(if c.is_alphabetic() { c } else { ' ' });
        }
        Self(spaced.split_whitespace().map(str::to_lowercase).collect())
    }

    /// Whether any word is among these, by itself or before the ending of a code.
    fn has(&self, words: &str) -> bool {
        self.0
            .iter()
            .any(|word| is_among(word, words) || stems(word).any(|stem| is_among(stem, words)))
    }

    fn ends_in(&self, words: &str) -> bool {
        self.0.last().is_some_and(|last| is_among(last, words))
    }

    pub fn words(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(String::as_str)
    }

    /// Whether two names have a word in common that tells them from others, as `billing` does.
    pub fn shares_word_with(&self, other: &Self) -> bool {
        self.words()
            .any(|word| !is_among(word, CURRENCY) && other.words().any(|theirs| theirs == word))
    }

    pub fn suggests_currency(&self) -> bool {
        self.ends_in(CURRENCY) || (self.has(CURRENCY) && self.ends_in("code cd iso name"))
    }

    pub fn is(&self, words: &str) -> bool {
        self.0.len() == 1 && self.ends_in(words)
    }

    pub fn suggests_code(&self) -> bool {
        let Some(last) = self.0.last() else {
            return false;
        };
        let is_compound = stems(last).any(|stem| {
            [ENTITY, DOCUMENT, CODE]
                .iter()
                .any(|words| is_among(stem, words))
        });
        let is_id_first = self.0.len() == 2 && is_among(&self.0[0], "id cod codigo código");
        is_among(last, CODE) || is_compound || last.ends_with("nummer") || is_id_first
    }

    pub fn suggests_measure(&self) -> bool {
        self.0.iter().any(|word| is_among(word, MEASURE))
            || (self.0.len() > 1 && is_among(&self.0[0], "n num"))
    }

    /// A supplier's number or name does, and its type or country does not.
    pub fn suggests_entity(&self) -> bool {
        self.names_one_of(ENTITY) || self.suggests_payee()
    }

    pub fn suggests_payee(&self) -> bool {
        self.names_one_of(PAYEE)
    }

    pub fn suggests_payer(&self) -> bool {
        self.names_one_of(PAYER)
    }

    pub fn suggests_customer(&self) -> bool {
        self.names_one_of(CUSTOMER)
    }

    fn names_one_of(&self, words: &str) -> bool {
        let last = Self(self.0.iter().rev().take(1).cloned().collect());
        // A supplier's invoice number is the invoice's, but a supplier's reference is the supplier's.
        let is_of_a_document = matches!(&self.0[..], [_, .., noun, _] if is_among(noun, DOCUMENT) && !is_among(noun, CODE));
        let is_code = self.suggests_code() && !is_of_a_document;
        last.has(words) || (self.has(words) && (is_code || self.ends_in("name nom nombre nome")))
    }

    /// That of a row, and not that of its account or its code.
    pub fn suggests_description(&self) -> bool {
        self.is(DESCRIPTION) || (self.ends_in(DESCRIPTION) && self.has("transaction payment"))
    }

    pub fn suggests_document(&self) -> bool {
        !self.suggests_entity()
            && (self.ends_in(DOCUMENT) || (self.has(DOCUMENT) && self.suggests_code()))
    }

    /// 2 for an amount by name, 1 for other money, and else 0.
    pub fn money_rank(&self) -> u8 {
        if self.has(AMOUNT) || self.suggests_side(MONEY_OUT) {
            2
        } else {
            u8::from(self.ends_in(MONEY))
        }
    }

    /// `Paid out` does, and `Bytes out` does not.
    fn suggests_side(&self, side: &str) -> bool {
        let is_money = |word: &str| {
            [side, AMOUNT, "money paid"]
                .iter()
                .any(|words| is_among(word, words))
        };
        self.has(side) && self.words().all(is_money) && !self.is("in out")
    }

    pub fn suggests_money_in(&self) -> bool {
        self.suggests_side(MONEY_IN)
    }

    /// Among columns of money, how likely this is the sum that moved. `None` for a balance or the price of one unit.
    pub fn merit_as_amount(&self) -> Option<i8> {
        let is_tax = self.has(TAX) && !self.has(WITH_OR_WITHOUT);
        let is_beside = is_tax || self.has(BESIDE) || self.suggests_money_in();
        let is_of_one_unit = self.has("unit") && self.has("price cost");
        (!self.suggests_balance() && !is_of_one_unit)
            .then(|| i8::from(self.has(BILLED)) - 4 * i8::from(is_beside))
    }

    pub fn suggests_balance(&self) -> bool {
        self.ends_in(BALANCE)
    }

    pub fn suggests_time(&self) -> bool {
        self.has(TIME) && !self.suggests_measure()
    }

    pub fn suggests_other_time(&self) -> bool {
        self.has(OTHER_TIME)
    }

    pub fn suggests_entry_time(&self) -> bool {
        self.has(ENTRY_TIME)
    }

    pub fn suggests_tick(&self) -> bool {
        self.is(TICK)
    }
}

fn stems(word: &str) -> impl Iterator<Item = &str> {
    CODE_ENDINGS
        .split(' ')
        .filter_map(|ending| word.strip_suffix(ending))
}
